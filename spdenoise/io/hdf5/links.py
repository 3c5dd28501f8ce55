"""Paths, links and attributes of a file. No link to another file is ever followed."""

import posixpath
from collections.abc import Iterator

import h5py
import numpy as np

# The HDF5 library's own limit on a chain of soft links.
MAX_LINKS = 16


def resolve(file: h5py.File, path: str, links: int = 0) -> h5py.HLObject | h5py.ExternalLink | None:
    """The object at ``path``, or the external link that the path runs into, or None."""
    node = file["/"]
    for name in (name for name in path.split("/") if name not in ("", ".")):
        if isinstance(node, h5py.ExternalLink):
            node = h5py.ExternalLink(node.filename, posixpath.join(node.path, name))
            continue
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None or links > MAX_LINKS:
            return None
        if isinstance(link, h5py.SoftLink):
            node = resolve(file, posixpath.join(node.name, link.path), links + 1)
        else:
            node = link if isinstance(link, h5py.ExternalLink) else node[name]
    return node


def walk(file: h5py.File, path: str = "/", seen: set[h5py.Group] | None = None) -> Iterator[str]:
    """Every path below a group. Links may form circles, so each group is entered once."""
    seen = set() if seen is None else seen
    if isinstance(group := resolve(file, path), h5py.Group) and group not in seen:
        seen.add(group)
        for member in members(group, path):
            yield member
            yield from walk(file, member, seen)


def members(group: h5py.Group, path: str) -> list[str]:
    # h5py gives bytes for a name that is not UTF-8, and cannot look such a link up.
    return [posixpath.join(path, name) for name in group if isinstance(name, str)]


def texts(node: object, name: str) -> list[str]:
    """Writers store text as bytes or as a string, and alone or in an array."""
    values = np.ravel(node.attrs.get(name, ()) if isinstance(node, h5py.HLObject) else ())
    return [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]


def text(node: object, name: str) -> str:
    """Empty unless the attribute has one value."""
    values = texts(node, name)
    return values[0] if len(values) == 1 else ""
