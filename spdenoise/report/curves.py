"""A metric against the noise density, with a curve for each algorithm. Only this module needs matplotlib."""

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


def draw_curves(means: Means, metric: Metric) -> bytes:
    """As PNG. Infinite values leave gaps."""
    percents = 100 * np.array(means.densities)
    values = np.array([[means.mean(metric, name, d) for d in means.densities] for name in means.algorithms])
    finite = values[np.isfinite(values)]
    legend_columns = ceil(len(values) / _LEGEND_ROWS)
    # The user's own matplotlibrc may ask for TeX, or for a dark theme that the page does not have.
    with style.context("default"):
        figure = Figure((5.6 + 1.2 * legend_columns, 4.2), dpi=150, layout="constrained")
        axes = figure.subplots()
        for index, name in enumerate(means.algorithms):
            axes.plot(
                percents,
                values[index],
                label=name,
                color=f"C{index % _COLOURS}",
                marker=_MARKERS[index % len(_MARKERS)],
                linestyle=_LINES[index // _COLOURS % len(_LINES)],
                markersize=4.5,
                linewidth=1.4,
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
        figure.legend(loc="outside right upper", frameon=False, ncols=legend_columns, fontsize=9)
        picture = BytesIO()
        figure.savefig(picture, format="png")
    return picture.getvalue()
