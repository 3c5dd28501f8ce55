"""A contact sheet: the original, the noisy copy and each result, whole and as an enlarged crop."""

from math import ceil

import numpy as np

from spdenoise.report.design import Rectangle, percent
from spdenoise.report.drawing import Shading, Tile, best_crop, draw_rows, draw_tile, thinned
from spdenoise.report.experiment import Original, Outcome
from spdenoise.report.means import METRICS

_TILE = 256
_MAX_COLUMNS = 8


class ContactSheet:
    """Keeps only small pictures, so its memory does not grow with the size of the image."""

    def __init__(self, original: Original, title: str, crop: Rectangle | None = None) -> None:
        frame, levels = original.frames[0], original.levels
        self._title = title + (", first frame" if len(original.frames) > 1 else "")
        self._shading = Shading(original.model, *_shown_range(thinned(frame, _TILE), levels.low, levels.high))
        self.warnings: list[str] = []
        rows, columns = frame.shape[:2]
        if crop and crop.top + crop.height <= rows and crop.left + crop.width <= columns:
            self._crop = slice(crop.top, crop.top + crop.height), slice(crop.left, crop.left + crop.width)
        else:
            if crop:
                self.warnings.append(
                    f"--crop reaches beyond its {columns}x{rows} pixels, so the sheet has another part"
                )
            # Filters differ most at edges.
            self._crop = best_crop(frame.shape, lambda part: self._shading.edge_energy(frame[part]))
        self._original = self._tile("original", "", frame)
        self._blocks: dict[float, list[Tile]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._blocks

    def add(self, outcome: Outcome) -> None:
        trial = outcome.trial
        if trial.density not in self._blocks:
            noisy = self._tile(f"{percent(trial.density)} noise", f"seed {trial.seed}", outcome.noisy)
            self._blocks[trial.density] = [self._original, noisy]
        detail = f"{METRICS[0].text(trial.psnr)} dB, SSIM {METRICS[1].text(trial.ssim)}"
        self._blocks[trial.density].append(self._tile(trial.algorithm, detail, outcome.restored))

    def draw(self) -> bytes:
        """As PNG, with each density starting a new row."""
        blocks = list(self._blocks.values())
        longest = max(map(len, blocks))
        columns = ceil(longest / ceil(longest / _MAX_COLUMNS))
        rows = [block[start : start + columns] for block in blocks for start in range(0, len(block), columns)]
        return draw_rows(self._title, rows, _TILE)

    def _tile(self, title: str, detail: str, frame: np.ndarray) -> Tile:
        return draw_tile(title, detail, frame, self._shading, self._crop, _TILE)


def _shown_range(samples: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """Stretch a picture that uses little of its range, as detector frames do."""
    finite = samples[np.isfinite(samples)]
    darkest, lightest = (float(finite.min()), float(finite.max())) if finite.size else (low, high)
    return (darkest, lightest) if 0 < lightest - darkest < (high - low) / 4 else (float(low), float(high))
