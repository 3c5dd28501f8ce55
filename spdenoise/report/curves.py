"""A metric against the noise density, with a curve for each algorithm. Only this module needs matplotlib."""

from collections.abc import Sequence
from io import BytesIO
from math import ceil

import numpy as np
from matplotlib import style, ticker
from matplotlib.figure import Figure

from spdenoise.report.means import Means, Metric

# Seven markers against ten colours give 70 distinct curves, which also survive printing in grey.
_MARKERS = "osD^vPX"
_LINES = ("-", "--", ":", "-.")
_COLOURS = 10
_LEGEND_ROWS = 16
_MAX_LABELLED_DENSITIES = 10
# A smaller figure keeps its lettering legible at the width of a paper's column.
_PRINT_SCALE = 0.78
# A name is no formula, and publishers refuse the Type 3 fonts that a PDF would have.
_SETTINGS = {"text.parse_math": False, "pdf.fonttype": 42}


def draw_curves(means: Means, metric: Metric, formats: Sequence[str]) -> dict[str, bytes]:
    """A file in each format. Infinite values leave gaps."""
    percents = 100 * np.array(means.densities)
    values = np.array([[means.mean(metric, name, d) for d in means.densities] for name in means.algorithms])
    finite = values[np.isfinite(values)]
    legend_columns = ceil(len(values) / _LEGEND_ROWS)
    # The user's own matplotlibrc may ask for TeX, or for a dark theme that the page does not have.
    with style.context(["default", _SETTINGS]):
        figure = Figure((5.6 + 1.2 * legend_columns, 4.2), dpi=150, layout="constrained")
        axes = figure.subplots()
        for index, name in enumerate(means.algorithms):
            (curve,) = axes.plot(
                percents,
                values[index],
                label=str(index),
                color=f"C{index % _COLOURS}",
                marker=_MARKERS[index % len(_MARKERS)],
                linestyle=_LINES[index // _COLOURS % len(_LINES)],
                markersize=4.5,
                linewidth=1.4,
            )
            if means.with_spread:
                spreads = np.array([means.spread(metric, name, density) for density in means.densities])
                axes.errorbar(
                    percents, values[index], spreads, fmt="none", color=curve.get_color(), capsize=2
                )
        if metric.logarithmic and finite.size and 0 < 10 * finite.min() < finite.max():
            axes.set_yscale("log")
            steps = (1, 2, 5) if finite.max() < 2000 * finite.min() else (1,)
            axes.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
            axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_formatter(ticker.NullFormatter())
        if len(percents) <= _MAX_LABELLED_DENSITIES and np.all(np.diff(percents) > np.ptp(percents) / 25):
            axes.set_xticks(percents, [f"{value:g}" for value in percents])
        direction = "higher" if metric.best is max else "lower"
        axes.set(xlabel="Noise density (%)", ylabel=f"{metric.title}, {direction} is better")
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        legend = figure.legend(loc="outside right upper", frameon=False, ncols=legend_columns, fontsize=9)
        # A legend leaves out a curve whose label starts with an underscore.
        for text, name in zip(legend.get_texts(), means.algorithms, strict=True):
            text.set_text(name)
        return {extension: _saved(figure, extension) for extension in formats}


def _saved(figure: Figure, extension: str) -> bytes:
    picture, size = BytesIO(), figure.get_size_inches()
    figure.set_size_inches(*size * (1 if extension == "png" else _PRINT_SCALE))
    figure.savefig(picture, format=extension)
    figure.set_size_inches(*size)
    return picture.getvalue()
