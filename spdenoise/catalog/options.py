"""Every algorithm option, declared once: its type, its flag, its help and its checks come from here."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Annotated, NamedTuple, TypedDict

from spdenoise.catalog.detectors import DETECTORS

_INFINITY = float("inf")


class OptionError(ValueError):
    """An algorithm or an option was named or used wrongly."""

    def __init__(self, problem: str, option: str | None = None) -> None:
        super().__init__(f"{option} {problem}" if option else problem)
        self.option = option
        self.problem = problem


class Option(NamedTuple):
    type: type
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = -_INFINITY
    maximum: float = _INFINITY
    parity: str = ""
    """'odd' or 'even', for integers that must be."""
    several: bool = False
    """It takes any of its choices together: joined by commas, or in a list."""
    name: str = ""
    """That of its field in ``Options``."""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def check(self, value: object) -> object:
        """Return the value as a plain Python one, or say what is wrong with it."""
        if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
            value = value.item()
        if self.several:
            words = value.split(",") if isinstance(value, str) else value
            one = self._replace(several=False)
            if isinstance(words, list | tuple) and words:
                return ",".join(dict.fromkeys(str(one.check(str(word).strip())) for word in words))
        if self.choices:
            valid, wanted = value in self.choices, "one of " + ", ".join(self.choices)
        elif self.type is bool:
            valid, wanted = isinstance(value, bool), "True or False"
        else:
            valid, wanted = self._is_valid_number(value), self._describe_number()
        if not valid:
            raise OptionError(f"must be {wanted}, not {value!r}", self.name)
        return self.type(value)

    def _is_valid_number(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        number = float(value)
        if self.type is int and not isinstance(value, Integral):
            return False
        if self.parity and number % 2 != (self.parity == "odd"):
            return False
        return self.minimum == -_INFINITY or self.minimum <= number <= self.maximum

    def _describe_number(self) -> str:
        noun = (
            f"an {self.parity} number"
            if self.parity
            else "a whole number"
            if self.type is int
            else "a number"
        )
        if self.maximum < _INFINITY:
            return f"{noun} from {self.minimum:g} to {self.maximum:g}"
        return f"{noun} of at least {self.minimum:g}" if self.minimum > -_INFINITY else noun


class Options(TypedDict, total=False):
    """An algorithm has those that its row lists. None stands for a value worked out from the image."""

    detect: Annotated[
        str | None,
        Option(str, "What to look for. Join several with commas.", tuple(DETECTORS), several=True),
    ]
    assume_noisy: Annotated[
        bool, Option(bool, "You can see noise: run the likeliest repair, however unsure the default is.")
    ]
    grain: Annotated[bool, Option(bool, "Remove Gaussian grain too. This changes every pixel.")]
    labels: Annotated[bool, Option(bool, "The values are classes: small areas take the class around them.")]
    tolerance: Annotated[
        float | None,
        Option(float, "How far from black or white an impulse may lie. Found by default.", minimum=0),
    ]
    threshold: Annotated[
        float | None,
        Option(
            float,
            "How far an outlier stands from its surroundings, in the image's units. "
            "Follows the local noise by default.",
            minimum=0,
        ),
    ]
    polarity: Annotated[
        str, Option(str, "Which outliers to remove. Both by default.", choices=("bright", "dark", "both"))
    ]
    max_spot: Annotated[
        int | None,
        Option(
            int,
            "The widest speck or outlier, in pixels across. "
            "By default, less than a page's strokes for specks, and 3 for outliers.",
            minimum=1,
            maximum=15,
        ),
    ]
    across_frames: Annotated[
        bool,
        Option(bool, "Compare each frame with its neighbours in a stack or a folder, and keep steady spots."),
    ]
    mosaic: Annotated[
        str | None,
        Option(str, "The colours of a raw Bayer frame's first 2x2 pixels.", ("RGGB", "BGGR", "GRBG", "GBRG")),
    ]
    missing: Annotated[float | None, Option(float, "Fill the samples that have this value.")]
    keep_nan: Annotated[bool, Option(bool, "Leave NaN and infinity as they are.")]
    recursive: Annotated[bool, Option(bool, "Let each window see the pixels already restored.")]
    t: Annotated[float, Option(float, "Keep a pixel this close to its estimate (8-bit units).", minimum=0)]
    t1: Annotated[
        float, Option(float, "Trust a median this close to the trimmed estimate (8-bit units).", minimum=0)
    ]
    nmax: Annotated[
        int | None, Option(int, "Number of passes. Follows the noise density by default.", minimum=1)
    ]
    window: Annotated[
        int, Option(int, "Width of the detection window.", minimum=3, maximum=255, parity="odd")
    ]
    variant: Annotated[
        str, Option(str, "Which of the paper's two descriptions to follow.", choices=("flowchart", "steps"))
    ]
    size: Annotated[int, Option(int, "Width of the window.", minimum=1, maximum=1001, parity="odd")]
    alpha: Annotated[int, Option(int, "How many extreme samples to drop.", minimum=0, parity="even")]
    weight: Annotated[int, Option(int, "How many times the centre counts.", minimum=1)]
    order: Annotated[
        float,
        Option(float, "Above 0 it removes pepper, and below 0 salt.", minimum=-20, maximum=20),
    ]
    max_window: Annotated[
        int, Option(int, "The widest that the window may grow.", minimum=3, maximum=255, parity="odd")
    ]


RESTORING_DEFAULTS: Options = {
    "detect": None,
    "assume_noisy": False,
    "grain": False,
    "labels": False,
    "tolerance": None,
    "threshold": None,
    "polarity": "both",
    "max_spot": None,
    "across_frames": False,
    "mosaic": None,
    "missing": None,
    "keep_nan": False,
}
"""The options of ``auto`` and ``best``."""

OPTIONS: dict[str, Option] = {
    name: annotation.__metadata__[0]._replace(name=name)
    for name, annotation in Options.__annotations__.items()
}


def settle_ignored(ignore: object, options: Options) -> tuple[float, ...]:
    """The values to ignore, as plain numbers. Integers stay integers, since a float cannot hold them all."""
    ignore = ignore.tolist() if hasattr(ignore, "tolist") else () if ignore is None else ignore
    values: list[float] = []
    for value in ignore if isinstance(ignore, Iterable) and not isinstance(ignore, str) else [ignore]:
        if not isinstance(value, Real):
            raise OptionError(f"must be a number or several numbers, not {value!r}", "ignore")
        if repr(float(value) + 0.0) == repr(options.get("missing")):
            raise OptionError(f"cannot leave {value} as it is, since it is also the missing value", "ignore")
        values.append(int(value) if isinstance(value, Integral) else float(value))
    return tuple(values)
