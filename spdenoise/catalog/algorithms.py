"""The table of algorithms. The flags, the help, `compare` and the contract tests are built from it.

It imports neither NumPy nor Numba, so that `--help` and usage errors stay quick.
"""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, Unpack, cast

from spdenoise.catalog.detectors import DEFAULT_DETECTOR, DETECTORS
from spdenoise.catalog.options import OPTIONS, RESTORING_DEFAULTS, OptionError, Options

Group = Literal["recommended", "papers", "baselines"]

FILL_REACH = 192
"""Derived: the patch fill's halo, made up to a tile of the smooth fill, plus that tile's own halo."""


_WIDEST_SORTED = 31
_RECENT = ("damf", "nafsmf", "awmf", "bpdf", "armf", "acmf", "damrmf", "acwmf")
"""The baselines of papers since 2018."""


def _three_by_three(options: Options) -> int | None:
    return None if options.get("recursive") else 1


def _whole_frame(options: Options) -> None:
    return None


def _half_size(options: Options) -> int:
    return options["size"] // 2


def _five_passes(options: Options) -> int:
    return 5 + 4 + 3 + 2 + 1


def _fill_reach(options: Options) -> int:
    return FILL_REACH


class Algorithm(NamedTuple):
    name: str
    group: Group
    summary: str
    source: str
    function: str
    """For ``load_function``."""
    aliases: tuple[str, ...] = ()
    defaults: Options = {}  # noqa: RUF012
    """The options that it takes."""
    skips_impulses: bool = True
    """False for the filters that take 0 and the peak for values like any other."""
    reach: Callable[[Options], int | None] = _three_by_three
    """How far from a pixel it looks, given its options; None if it cannot be split up."""
    fills_masks: bool = False
    """It fills whatever a detector or the user flags; the others decide for themselves what is noise."""
    interleaves: bool = False
    """Where its reach is 1, it is one scan that needs no statistics, and so takes all channels at once."""

    def settle_options(self, given: Mapping[str, object]) -> Options:
        """Check the given options, and complete them with the defaults."""
        checked = {}
        for name, value in given.items():
            if name not in self.defaults:
                takes = f"takes {', '.join(self.defaults)}" if self.defaults else "takes none"
                raise OptionError(f"is not an option of {self.name}, which {takes}", name)
            if value is not None:
                checked[name] = OPTIONS[name].check(value)
        settled = self.defaults | cast(Options, checked)
        if settled.get("labels"):
            _check_for_labels(settled)
            return settled
        for name in checked:
            owners = [detector.name for detector in DETECTORS.values() if name in detector.options]
            if owners and not set(owners) & set((settled["detect"] or DEFAULT_DETECTOR).split(",")):
                raise OptionError(f"applies only when detect is {' or '.join(owners)}", name)
        if "alpha" in settled:
            _check_trimming(settled["alpha"], settled["size"])
        return settled

    def check_takes_mask(self) -> None:
        if not self.fills_masks:
            takers = " and ".join(entry.name for entry in _TABLE if entry.fills_masks)
            raise OptionError(f"is not an option of {self.name}; {takers} take it", "mask")


def _check_trimming(alpha: int, size: int) -> None:
    if size > _WIDEST_SORTED:
        raise OptionError(f"must be at most {_WIDEST_SORTED} for a trimmed mean, not {size}", "size")
    if alpha >= size * size:
        raise OptionError(f"must be less than the window's {size * size} samples, not {alpha}", "alpha")


def _check_for_labels(settled: Options) -> None:
    """Classes have no brightness, so whatever measures it does not apply."""
    if settled["detect"] not in (None, DEFAULT_DETECTOR, "specks"):
        raise OptionError("can only be auto or specks when the values are labels", "detect")
    for name, value in settled.items():
        is_for_classes = name in ("labels", "detect", "max_spot", "across_frames", "missing", "keep_nan")
        if not is_for_classes and value != RESTORING_DEFAULTS.get(name):
            raise OptionError("does not apply when the values are labels", name)


_CLASSIC = "A textbook filter"
_PUBLIC_CODE = "Our reading of public code"
_OURS = "Our reading of a filter compared in {}"


def _baseline(
    name: str,
    module: str,
    summary: str,
    source: str,
    aliases: tuple[str, ...] = (),
    skips_impulses: bool = True,
    reach: Callable[[Options], int | None] = _three_by_three,
    interleaves: bool = False,
    **defaults: Unpack[Options],
) -> Algorithm:
    """``module`` may end in the function's name, if that is not the filter's."""
    function = f"filters.{module}" if ":" in module else f"filters.{module}:{name.replace('-', '_')}"
    return Algorithm(
        name,
        "baselines",
        summary,
        source,
        function,
        aliases,
        defaults,
        skips_impulses,
        reach,
        False,
        interleaves,
    )


def _textbook(
    name: str, module: str, summary: str, interleaves: bool = True, **defaults: Unpack[Options]
) -> Algorithm:
    reach = _half_size if "size" in defaults else _three_by_three
    return _baseline(name, module, summary, _CLASSIC, (), False, reach, interleaves, **defaults)


_TABLE = (
    Algorithm(
        "auto",
        "recommended",
        "Finds the noise, keeps real blacks and whites, and fills along edges. Fast.",
        "This project",
        "fills.smooth:fill",
        defaults=RESTORING_DEFAULTS,
        reach=_fill_reach,
        fills_masks=True,
    ),
    Algorithm(
        "best",
        "recommended",
        "As auto, then refines from similar patches. Slower, and better on texture.",
        "This project",
        "fills.patches:fill",
        defaults=RESTORING_DEFAULTS,
        reach=_fill_reach,
        fills_masks=True,
    ),
    Algorithm(
        "pa1",
        "papers",
        "Modified decision based unsymmetric trimmed median.",
        "Esakkirajan et al., IEEE Signal Processing Letters 18 (2011)",
        "filters.pa1:pa1",
        aliases=("mdbutmf",),
        defaults={"recursive": True},
        interleaves=True,
    ),
    Algorithm(
        "pa2",
        "papers",
        "Mean of unsymmetrical trimmed variants.",
        "Vasanth and Senthilkumar, A Novel Method for the Removal of High Density Salt and Pepper Noise",
        "filters.pa2:pa2",
        aliases=("mutv",),
        defaults={"t": 40, "t1": 20, "recursive": True},
    ),
    Algorithm(
        "pa3",
        "papers",
        "17x17 boundary detection, then a weighted trimmed median, in passes.",
        "A two-stage median filter, after Ng and Ma's BDND",
        "filters.pa3:pa3",
        aliases=("bdnd-mdba",),
        defaults={"nmax": None, "window": 17},
        reach=lambda options: options["window"] // 2 * (options["nmax"] or 5),
    ),
    Algorithm(
        "pa4",
        "papers",
        "Trimmed global mean, then Winsorized mean.",
        "IJSREM 8(4) (2024)",
        "filters.pa4:pa4",
        aliases=("two-stage",),
        defaults={"variant": "flowchart"},
        reach=_whole_frame,
    ),
    _textbook("median", "median", "Median of every window.", size=3)._replace(aliases=("smf", "tdf")),
    _textbook("mean", "classic", "Mean of every window.", size=3),
    _textbook("midpoint", "classic", "(min + max) / 2 of every window.", size=3),
    _textbook("min", "classic:min_filter", "Darkest sample of every window.", interleaves=False, size=3),
    _textbook("max", "classic:max_filter", "Lightest sample of every window.", interleaves=False, size=3),
    _textbook("contraharmonic", "classic", "Contraharmonic mean.", interleaves=False, order=1.5, size=3),
    _textbook("atmf", "classic", "Alpha-trimmed mean.", alpha=4, size=3),
    _textbook("cwm", "centre_weighted", "Centre-weighted median.", weight=3),
    _baseline(
        "amf",
        "amf",
        "Adaptive median.",
        "Hwang and Haddad",
        skips_impulses=False,
        reach=lambda options: options["max_window"] // 2,
        max_window=39,
    ),
    _baseline(
        "psmf",
        "psmf",
        "Progressive switching median.",
        "Wang and Zhang",
        skips_impulses=False,
        reach=_whole_frame,
    ),
    _baseline(
        "dba",
        "dba",
        "Median if clean, else the left neighbour.",
        "Compared in pa1, pa2 and pa3",
        reach=_whole_frame,
    ),
    _baseline(
        "mdba",
        "dba",
        "Median if clean, else the mean of the processed neighbours.",
        _OURS.format("pa3"),
        reach=_whole_frame,
    ),
    _baseline(
        "bdnd",
        "bdnd",
        "Boundary discriminative noise detection.",
        "Ng and Ma",
        reach=_whole_frame,
    ),
    _baseline(
        "mean-det",
        "thresholded",
        "Median, for a pixel far from the mean.",
        _OURS.format("pa2"),
        skips_impulses=False,
        interleaves=True,
        t=30,
    ),
    _baseline(
        "med-det",
        "thresholded",
        "Median, for a pixel far from it.",
        _OURS.format("pa2"),
        skips_impulses=False,
        interleaves=True,
        t=30,
    ),
    _baseline(
        "utmf",
        "trimmed",
        "Median of the clean samples, for every pixel.",
        "Described in pa2",
        interleaves=True,
    ),
    _baseline(
        "utmean",
        "trimmed",
        "Mean of the clean samples, for every pixel.",
        "Described in pa2",
        interleaves=True,
    ),
    _baseline(
        "utmidpoint",
        "trimmed",
        "Midpoint of the clean samples, for every pixel.",
        "Described in pa2",
        interleaves=True,
    ),
    _baseline(
        "dbutmf",
        "trimmed",
        "Median of the clean samples, for impulses.",
        "Described in pa1",
        interleaves=True,
    ),
    _baseline("mdbutmf-gm", "trimmed", "Trimmed median, else the global mean.", "Compared in pa4"),
    _baseline(
        "dbptgmf", "trimmed", "Trimmed median, else a partly trimmed global mean.", _OURS.format("pa4")
    ),
    _baseline(
        "dbutwmf", "trimmed", "Winsorized mean, else the mean of nine.", _OURS.format("pa4"), interleaves=True
    ),
    _baseline(
        "cutmf", "trimmed", "Switching median, then a trimmed mean.", _OURS.format("pa2"), reach=_whole_frame
    ),
    _baseline(
        "cudbmpf",
        "trimmed",
        "Switching median, then a trimmed midpoint.",
        _OURS.format("pa2"),
        reach=_whole_frame,
    ),
    _baseline("damf", "adaptive", "Different applied median.", _PUBLIC_CODE, reach=lambda options: 3 + 1),
    _baseline(
        "nafsmf", "adaptive", "Noise adaptive fuzzy switching median.", _PUBLIC_CODE, reach=lambda options: 3
    ),
    _baseline(
        "awmf",
        "awmf",
        "Adaptive weighted mean.",
        _PUBLIC_CODE,
        skips_impulses=False,
        reach=lambda options: 39 + 1,
    ),
    _baseline(
        "bpdf", "bpdf", "The commonest value (based on pixel density).", _PUBLIC_CODE, reach=_whole_frame
    ),
    _baseline("armf", "adaptive", "Adaptive Riesz mean.", "Enginoglu et al.", reach=_five_passes),
    _baseline("acmf", "adaptive", "Adaptive Cesaro mean.", "Enginoglu, Erkan and Memis", reach=_five_passes),
    _baseline(
        "damrmf", "adaptive", "Different adaptive modified Riesz mean.", "Memis and Erkan", reach=_five_passes
    ),
    _baseline(
        "acwmf",
        "centre_weighted",
        "Adaptive centre-weighted median, for impulses of any value.",
        _PUBLIC_CODE,
        skips_impulses=False,
        reach=_whole_frame,
    ),
)
ALGORITHMS = {algorithm.name: algorithm for algorithm in _TABLE}
_BY_ANY_NAME = {name: algorithm for algorithm in _TABLE for name in (algorithm.name, *algorithm.aliases)}


def algorithms_in(group: str) -> list[Algorithm]:
    """Empty if there is no such group."""
    if group == "recent":
        return [ALGORITHMS[name] for name in _RECENT]
    return [algorithm for algorithm in _TABLE if group in (algorithm.group, "all")]


def find_algorithm(name: str) -> Algorithm:
    """Look an algorithm up by name or alias, in any letter case."""
    spelling = str(name).strip().lower().replace("_", "-")
    if spelling in _BY_ANY_NAME:
        return _BY_ANY_NAME[spelling]
    from difflib import get_close_matches

    close = get_close_matches(spelling, _BY_ANY_NAME, n=3)
    hint = f"did you mean {' or '.join(close)}?" if close else f"choose from {', '.join(ALGORITHMS)}"
    raise OptionError(f"unknown algorithm {name!r}; {hint}")
