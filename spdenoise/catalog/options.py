"""Every algorithm option, declared once: the flags, the help and the library's checks come from here."""

from numbers import Integral, Real
from typing import Any, NamedTuple

_INFINITY = float("inf")


class OptionError(ValueError):
    """An algorithm or an option was named or used wrongly."""

    def __init__(self, problem: str, option: str | None = None) -> None:
        super().__init__(f"{option} {problem}" if option else problem)
        self.option = option
        self.problem = problem


class Option(NamedTuple):
    name: str
    type: type
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = -_INFINITY
    maximum: float = _INFINITY
    parity: str = ""
    """'odd' or 'even', for integers that must be."""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def check(self, value: Any) -> Any:
        """Return the value as a plain Python one, or say what is wrong with it."""
        if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
            value = value.item()
        if self.choices:
            valid, wanted = value in self.choices, "one of " + ", ".join(self.choices)
        elif self.type is bool:
            valid, wanted = isinstance(value, bool), "True or False"
        else:
            valid, wanted = self._is_valid_number(value), self._describe_number()
        if not valid:
            raise OptionError(f"must be {wanted}, not {value!r}", self.name)
        return self.type(value)

    def _is_valid_number(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Integral if self.type is int else Real):
            return False
        number = float(value)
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


_DECLARED = (
    Option(
        "detect",
        str,
        "What to look for: salt and pepper (extremes, the default), hot and dead pixels (outliers), "
        "or dense impulses of any value (random).",
        choices=("extremes", "outliers", "random"),
    ),
    Option(
        "tolerance", float, "How far from black or white an impulse may lie. Found by default.", minimum=0
    ),
    Option(
        "threshold",
        float,
        "How far an outlier stands from its surroundings, in the image's units. "
        "Follows the local noise by default.",
        minimum=0,
    ),
    Option("polarity", str, "Which outliers to remove. Both by default.", choices=("bright", "dark", "both")),
    Option("max_spot", int, "The widest outlier spot, in pixels across.", minimum=1, maximum=15),
    Option("missing", float, "Fill the samples that have this value."),
    Option("keep_nan", bool, "Leave NaN and infinity as they are."),
    Option("recursive", bool, "Let each window see the pixels already restored."),
    Option("t", float, "Keep a pixel this close to the trimmed estimate (8-bit units).", minimum=0),
    Option("t1", float, "Trust a median this close to the trimmed estimate (8-bit units).", minimum=0),
    Option("nmax", int, "Number of passes. Follows the noise density by default.", minimum=1),
    Option("window", int, "Width of the detection window.", minimum=3, maximum=255, parity="odd"),
    Option(
        "variant", str, "Which of the paper's two descriptions to follow.", choices=("flowchart", "steps")
    ),
    Option("size", int, "Width of the window.", minimum=1, maximum=1001, parity="odd"),
    Option("alpha", int, "How many extreme samples to drop.", minimum=0, maximum=8, parity="even"),
    Option("weight", int, "How many times the centre counts.", minimum=1),
    Option("max_window", int, "The widest that the window may grow.", minimum=3, maximum=255, parity="odd"),
)
OPTIONS = {option.name: option for option in _DECLARED}
