"""What every repair takes and gives."""

from typing import NamedTuple

import numpy as np

from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Piece, Pieces


class Repair(NamedTuple):
    """A repair that a detection asks for. The arguments and the condition may be lazy."""

    name: str
    """Its row in ``catalog/repairs.py``."""
    arguments: tuple[object, ...] = ()
    is_needed: object = True


class Work(NamedTuple):
    """One piece on its way through the repairs. A mask is None where it would be empty."""

    samples: np.ndarray
    gaps: np.ndarray | None = None
    """The samples that are left to the fill."""
    replaced: np.ndarray | None = None
    """Those that another repair has dealt with."""
    impulses: int = 0
    """How many of them were impulses, where only the repair could tell."""
    grain: float | None = None
    """The deviation of the frame's grain, once that has been measured and removed."""

    @property
    def flagged(self) -> np.ndarray | None:
        return union(self.gaps, self.replaced)

    def mended(self, samples: np.ndarray, where: np.ndarray) -> "Work":
        gaps = None if self.gaps is None else unless_empty(self.gaps & ~where)
        return self._replace(samples=samples, gaps=gaps, replaced=union(self.replaced, unless_empty(where)))


def unless_empty(mask: np.ndarray | None) -> np.ndarray | None:
    return mask if mask is not None and mask.any() else None


def samples_of(work: Pieces[Work], reach: int = 0) -> Pieces[Piece]:
    return work.map(_samples).overlapped(reach)


def gaps_of(work: Pieces[Work], reach: int = 0) -> Pieces[Piece]:
    return work.map(_gaps).overlapped(reach)


def flagged_of(work: Pieces[Work], reach: int = 0) -> Pieces[Piece]:
    return work.map(_flagged).overlapped(reach)


def has_gaps(work: Work) -> bool:
    return work.gaps is not None


def _samples(work: Work) -> np.ndarray:
    return work.samples


def _flagged(work: Work) -> np.ndarray:
    return _gaps(work._replace(gaps=work.flagged))


def _gaps(work: Work) -> np.ndarray:
    return np.zeros(work.samples.shape, np.bool_) if work.gaps is None else work.gaps
