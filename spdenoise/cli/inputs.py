"""From the paths that a user typed to the image files that they mean."""

import os
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import click

from spdenoise.cli.console import say
from spdenoise.io.errors import FileError
from spdenoise.io.formats import STANDARD_STREAM, format_of_name


class Input(NamedTuple):
    path: str
    relative: str
    """Its path below the folder that it was found in, or else its bare name."""
    problem: str | None = None
    """Why this folder gave no images; reported in its turn, like a bad file."""

    def check(self) -> None:
        if self.problem:
            raise FileError(self.problem, self.path)


def gather_inputs(paths: Iterable[str], exclude: Iterable[str | None] = ()) -> list[Input]:
    """Files as they are named, and the images below each folder in order of name, outside ``exclude``."""
    excluded = {os.path.realpath(folder) for folder in exclude if folder}
    inputs: list[Input] = []
    for path in paths:
        if path == STANDARD_STREAM or not os.path.isdir(path):
            inputs.append(Input(path, os.path.basename(path.rstrip(os.sep))))
            continue
        others: list[str] = []
        found = list(_walk(path, "", excluded, others))
        inputs += found or [Input(path, "", "the folder holds no images")]
        if found and others:
            more = f" and {len(others) - 1} more" if len(others) > 1 else ""
            say(f"ignoring {others[0]}{more}: no image extension")
    return inputs


def _walk(folder: str, relative: str, excluded: set[str], others: list[str]) -> Iterator[Input]:
    # Excluding each folder from its own walk stops a link that leads back up.
    excluded = excluded | {os.path.realpath(folder)}
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError as error:
        yield Input(folder, relative, str(error.strerror).lower())
        return
    for name in names:
        path, below = os.path.join(folder, name), os.path.join(relative, name)
        if os.path.isdir(path):
            if os.path.realpath(path) not in excluded:
                yield from _walk(path, below, excluded, others)
        elif format_of_name(name):
            yield Input(path, below)
        else:
            others.append(path)


def check_standard_input(paths: Iterable[str | None]) -> None:
    count = sum(path == STANDARD_STREAM for path in paths)
    if count > 1:
        raise click.UsageError("standard input (-) can be read only once")
    if count and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("no input: name an image, or pipe one in")


class Counterparts:
    """For each input, its reference or noisy image: one file for all, or its namesake in a folder."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.inputs = gather_inputs([path])
        self.is_folder = path != STANDARD_STREAM and os.path.isdir(path)
        self._by_stem: dict[str, list[Input]] = {}
        for entry in self.inputs:
            entry.check()
            self._by_stem.setdefault(_stem(entry), []).append(entry)

    def find(self, entry: Input) -> str:
        """The same name wins; failing that, the same name with another extension."""
        if not self.is_folder:
            return self.path
        namesakes = self._by_stem.get(_stem(entry), [])
        matches = [other for other in namesakes if other.relative == entry.relative] or namesakes
        if len(matches) != 1:
            raise FileError(f"{self.path} holds {len(matches) or 'no'} images of this name", entry.path)
        return matches[0].path


def _stem(entry: Input) -> str:
    return os.path.splitext(entry.relative)[0]
