"""Which dataset of a file is the image. No link to another file is ever followed."""

import posixpath
from collections.abc import Iterator
from typing import NamedTuple

import h5py
import numpy as np

from spdenoise.io.arrays import MAX_CHANNELS, split_axes, why_no_image
from spdenoise.io.errors import FileError

_DATA_EXCHANGE = "/exchange/data"
# The HDF5 library's own limit on a chain of soft links.
_MAX_LINKS = 16
# More names would not fit a readable line.
_MAX_LISTED = 12


class _Candidate(NamedTuple):
    path: str
    target: h5py.Dataset | h5py.ExternalLink


def choose_dataset(file: h5py.File, wanted: str | None) -> tuple[h5py.Dataset, list[str]]:
    """The ``wanted`` dataset, or the one that a convention names, or the only image. Also any warnings."""
    if wanted is not None and isinstance(target := _resolve(file, wanted), h5py.Dataset | h5py.ExternalLink):
        return _stored_here(_Candidate(wanted, target)), []
    if wanted is None and (default := _candidates(file, _default_signal(file))):
        return _stored_here(default[0]), []
    paths = list(_walk(file, "/", set()))
    everything = _candidates(file, paths)
    if wanted is not None:
        raise FileError(f"the file has no dataset {wanted}; its images are: {_listing(everything)}")
    signals = [signal for path in ["/", *paths] for signal in _signals(file, path)]
    arrays = [entry for entry in everything if isinstance(entry.target, h5py.Dataset)]
    # Tables of positions and small matrices are arrays too.
    wide = [entry for entry in arrays if _is_wide(entry.target)]
    named = _candidates(file, signals) or _candidates(file, [_DATA_EXCHANGE])
    found = named or wide or arrays or everything
    if not found:
        raise FileError("the HDF5 file holds no array of numbers with two or more dimensions")
    if len(found) > 1:
        raise FileError(f"choose one of its datasets with --dataset: {_listing(found)}")
    links = [] if named else [entry for entry in everything if entry not in arrays]
    warning = f"{found[0].path} was taken, and links to other files were not followed: {_listing(links)}"
    return _stored_here(found[0]), [warning] if links else []


def _is_wide(dataset: h5py.Dataset) -> bool:
    _, layout = split_axes(dataset.shape, dataset.dtype)
    return layout.rows > 1 and layout.columns > MAX_CHANNELS


def _resolve(file: h5py.File, path: str, links: int = 0) -> h5py.HLObject | h5py.ExternalLink | None:
    """The object at ``path``, or the external link that the path runs into, or None."""
    node = file["/"]
    for name in (name for name in path.split("/") if name not in ("", ".")):
        if isinstance(node, h5py.ExternalLink):
            node = h5py.ExternalLink(node.filename, posixpath.join(node.path, name))
            continue
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None or links > _MAX_LINKS:
            return None
        if isinstance(link, h5py.SoftLink):
            node = _resolve(file, posixpath.join(node.name, link.path), links + 1)
        else:
            node = link if isinstance(link, h5py.ExternalLink) else node[name]
    return node


def _walk(file: h5py.File, path: str, seen: set[h5py.Group]) -> Iterator[str]:
    """Every path below a group. Links may form circles, so each group is entered once."""
    if isinstance(group := _resolve(file, path), h5py.Group) and group not in seen:
        seen.add(group)
        for member in _members(group, path):
            yield member
            yield from _walk(file, member, seen)


def _members(group: h5py.Group, path: str) -> list[str]:
    # h5py gives bytes for a name that is not UTF-8, and cannot look such a link up.
    return [posixpath.join(path, name) for name in group if isinstance(name, str)]


def _candidates(file: h5py.File, paths: list[str]) -> list[_Candidate]:
    """The images and the external links among ``paths``, each under the first of its names."""
    found: dict[object, _Candidate] = {}
    for path in paths:
        target = _resolve(file, path)
        if isinstance(target, h5py.ExternalLink):
            found.setdefault((target.filename, target.path), _Candidate(path, target))
        elif (
            isinstance(target, h5py.Dataset)
            and target.ndim > 1
            and not why_no_image(target.shape, target.dtype)
        ):
            found.setdefault(target, _Candidate(path, target))
    return list(found.values())


def _attribute(node: object, name: str) -> str:
    """Writers store text as bytes or as a string, and alone or in an array of one."""
    values = np.ravel(node.attrs.get(name, "") if isinstance(node, h5py.HLObject) else "")
    value = values[0] if len(values) == 1 else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _default_signal(file: h5py.File) -> list[str]:
    """NeXus leads from the root to the main data through ``default`` attributes."""
    path = "/"
    for _ in range(_MAX_LINKS):
        if not (default := _attribute(_resolve(file, path), "default")):
            break
        path = posixpath.join(path, default)
    signals = _signals(file, path)
    return signals if len(signals) == 1 else []


def _signals(file: h5py.File, path: str) -> list[str]:
    """The main data of the NXdata group at ``path``, if there is one."""
    group = _resolve(file, path)
    if not isinstance(group, h5py.Group) or _attribute(group, "NX_class") != "NXdata":
        return []
    signal = posixpath.join(path, _attribute(group, "signal"))
    if isinstance(_resolve(file, signal), h5py.Dataset | h5py.ExternalLink):
        return [signal]
    # Older files mark the dataset itself, and a detector's master file only links to its data files.
    members = _members(group, path)
    return [member for member in members if _attribute(_resolve(file, member), "signal") == "1"] or members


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
