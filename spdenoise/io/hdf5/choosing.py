"""Which dataset of a file is the image."""

import posixpath
from typing import NamedTuple

import h5py

from spdenoise.io.arrays import MAX_CHANNELS, split_axes, why_no_image
from spdenoise.io.errors import FileError
from spdenoise.io.hdf5.links import MAX_LINKS, members, resolve, text, walk

_DATA_EXCHANGE = "/exchange/data"
# More names would not fit a readable line.
_MAX_LISTED = 12


class _Candidate(NamedTuple):
    path: str
    target: h5py.Dataset | h5py.ExternalLink


def choose_dataset(file: h5py.File, wanted: str | None) -> tuple[h5py.Dataset, list[str]]:
    """The ``wanted`` dataset, or the one that a convention names, or the only image. Also any warnings."""
    if wanted is not None and isinstance(target := resolve(file, wanted), h5py.Dataset | h5py.ExternalLink):
        return _stored_here(_Candidate(wanted, target)), []
    if wanted is None and (default := _default_signal(file)) and not _is_curve(file, default):
        return _named(file, default), []
    paths = list(walk(file))
    everything = _candidates(file, paths)
    if wanted is not None:
        raise FileError(f"the file has no dataset {wanted}; its images are: {_listing(everything)}")
    groups = [path for path in ["/", *paths] if text(resolve(file, path), "NX_class") == "NXdata"]
    declared = [signal for group in groups if (signal := _signal(file, group))]
    declared += [_DATA_EXCHANGE] * (_DATA_EXCHANGE in paths and not _candidates(file, declared))
    # A detector's master file declares no signal, and only links to its data files.
    undeclared = [
        m for group in groups if not _signal(file, group) for m in members(resolve(file, group), group)
    ]
    named = _candidates(file, declared + undeclared)
    # A curve, such as a monitor's or the sum of each frame, is no rival to an image. Any other signal is.
    curves = [signal for signal in declared if _is_curve(file, signal)]
    for signal in declared:
        if not _candidates(file, [signal]) and signal not in curves:
            _named(file, signal)
    arrays = [entry for entry in everything if isinstance(entry.target, h5py.Dataset)]
    # Tables of positions and small matrices are arrays too.
    wide = [entry for entry in arrays if _is_wide(entry.target)]
    found = named or wide or arrays or everything
    if not found:
        raise FileError("the HDF5 file holds no array of numbers with two or more dimensions")
    if len(found) > 1:
        raise FileError(f"choose one of its datasets with --dataset: {_listing(found)}")
    warnings, taken = [], f"{found[0].path} was taken"
    if not named and (links := [entry for entry in everything if entry not in arrays]):
        warnings.append(f"{taken}, and links to other files were not followed: {_listing(links)}")
    if not named and curves:
        warnings.append(f"{taken}, since the file's signal {curves[0]} is no image")
    return _stored_here(found[0]), warnings


def _is_curve(file: h5py.File, path: str) -> bool:
    return isinstance(target := resolve(file, path), h5py.Dataset) and target.ndim < 2


def _named(file: h5py.File, path: str) -> h5py.Dataset:
    """No other array stands in for the one that the file names, since it may be a mask or a flat field."""
    if usable := _candidates(file, [path]):
        return _stored_here(usable[0])
    target = resolve(file, path)
    cause = why_no_image(target.shape or (), target.dtype) if isinstance(target, h5py.Dataset) else None
    others = _candidates(file, list(walk(file)))
    advice = f"; --dataset chooses another: {_listing(others)}" if others else ""
    raise FileError(f"it names {path} as its data: {cause or 'there is no such dataset'}{advice}")


def _is_wide(dataset: h5py.Dataset) -> bool:
    if dataset.is_virtual:
        return True
    _, layout = split_axes(dataset.shape, dataset.dtype)
    return layout.rows > 1 and layout.columns > MAX_CHANNELS


def _candidates(file: h5py.File, paths: list[str]) -> list[_Candidate]:
    """The images and the external links among ``paths``, each under the first of its names."""
    found: dict[object, _Candidate] = {}
    for path in paths:
        target = resolve(file, path)
        if isinstance(target, h5py.ExternalLink):
            found.setdefault((target.filename, target.path), _Candidate(path, target))
        elif (
            isinstance(target, h5py.Dataset)
            and target.ndim > 1
            # Without its sources, a virtual dataset may look empty.
            and (target.is_virtual or not why_no_image(target.shape, target.dtype))
        ):
            found.setdefault(target, _Candidate(path, target))
    return list(found.values())


def _default_signal(file: h5py.File) -> str | None:
    """NeXus leads from the root to the main data through ``default`` attributes."""
    path = "/"
    for _ in range(MAX_LINKS):
        if not (default := text(resolve(file, path), "default")):
            break
        path = posixpath.join(path, default)
    if path == "/":
        return None
    return _signal(file, path) if isinstance(resolve(file, path), h5py.Group) else path


def _signal(file: h5py.File, path: str) -> str | None:
    """What the group at ``path`` declares to be its main data. Older files mark the dataset itself."""
    group = resolve(file, path)
    names, signal = members(group, path), text(group, "signal")
    marked = next((member for member in names if text(resolve(file, member), "signal") == "1"), None)
    if not signal or signal.isdecimal():
        return marked
    signal = posixpath.join(path, signal)
    # An Eiger's master file says "data", and links to data_000001 and so on.
    is_split = signal not in names and any(name.startswith(f"{signal}_0") for name in names)
    return None if is_split else signal


def _listing(candidates: list[_Candidate]) -> str:
    names = [
        f"{path} ({'x'.join(map(str, target.shape))})"
        if isinstance(target, h5py.Dataset)
        else f"{path} (in {target.filename})"
        for path, target in candidates[:_MAX_LISTED]
    ]
    more = f" and {len(candidates) - _MAX_LISTED} more" if len(candidates) > _MAX_LISTED else ""
    return ", ".join(names) + more if names else "none"


def _stored_here(candidate: _Candidate) -> h5py.Dataset:
    """Writing to a dataset whose samples lie elsewhere would change another file."""
    path, target = candidate
    if isinstance(target, h5py.ExternalLink):
        raise FileError(f"{path} is a link to {target.path} in {target.filename}; give that file instead")
    if target.is_virtual:
        properties = target.id.get_create_plist()
        source = "nothing"
        if properties.get_virtual_count():
            name = properties.get_virtual_filename(0)
            source = f"{properties.get_virtual_dsetname(0)} in {'this file' if name == '.' else name}"
        raise FileError(f"{path} is a virtual dataset that begins with {source}; give its sources instead")
    if target.external:
        raise FileError(f"{path} keeps its samples in {target.external[0][0]}; copy them in with h5repack")
    return target
