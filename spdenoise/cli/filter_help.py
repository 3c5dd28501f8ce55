"""The layout of `filter --help`: the everyday flags first, and the others by their subject."""

import click

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.detectors import DEFAULT_DETECTOR, DETECTORS
from spdenoise.catalog.options import OPTIONS

_EVERYDAY, _DETECTORS, _OTHERS = "Everyday options", "Detectors, for --detect", "Reading, writing and help"
_SECTIONS = {
    _EVERYDAY: ["algorithm", "detect", "assume_noisy", "grain", "labels", "out_dir", "overwrite", "preview"],
    _DETECTORS: [],
    "Tuning the detectors": ["tolerance", "threshold", "polarity", "max_spot"],
    "Defects and detector frames": ["mask", "missing", "ignore", "keep_nan", "across_frames", "mosaic"],
    "Batches": ["skip_existing", "summary", "threads", "scheduler"],
    "Checking the result": ["reference", "save_mask", "as_json"],
    _OTHERS: [],
    "Options of the published filters": [name for name in OPTIONS if name not in ALGORITHMS["auto"].defaults],
}


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        helps = {param.name: entry for param in options if (entry := param.get_help_record(ctx))}
        sections = {title: [helps.pop(name) for name in names] for title, names in _SECTIONS.items()}
        sections[_OTHERS] = list(helps.values())
        sections[_DETECTORS] = [
            (name, detector.finds + " (the default)" * (name == DEFAULT_DETECTOR))
            for name, detector in DETECTORS.items()
        ]
        for title, entries in sections.items():
            with formatter.section(title):
                formatter.write_dl(entries, col_max=24)
