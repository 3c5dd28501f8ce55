"""Names in the order of the numbers in them: p9 before p10, and a_-60 before a_0.25 before a_0.5."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal

_WHOLE = re.compile(r"([-+]?)(\d+)")
# A number with two points, such as 1.2.10 or a time of day, is several whole ones.
_DECIMAL = re.compile(r"([-+]?)((?:(?<!\d\.)\d+\.(\d+)(?!\.?\d)|\d+)(?:e[-+]\d{1,3})?)")
_BEFORE_A_SIGN = ("", *"_ =([@,-")

_Key = tuple[list[str | Decimal], str]


def natural_order(names: Iterable[str]) -> Callable[[str], _Key]:
    """The key that sorts these names. What a point or a hyphen means is told from them all."""
    numbers = [number for name in names for number in _DECIMAL.finditer(name.casefold())]
    # In run1.9, run1.10 the point only separates, since no program writes decimals in both ways.
    fractions = {number[3] for number in numbers if number[3]}
    shortest = min(map(len, fractions), default=0)
    is_count = any(len(digits) > shortest for digits in fractions if digits.endswith("0"))
    # In img-1, img-2 the hyphen only separates. In tilt-30, tilt30 it is a sign.
    before_positives = {number.string[: number.start()] for number in numbers if number[1] != "-"}

    def key(name: str) -> _Key:
        folded, end = name.casefold(), 0
        parts: list[str | Decimal] = []
        for number in (_WHOLE if is_count else _DECIMAL).finditer(folded):
            before = folded[: number.start()]
            is_signed = number[1] == "+" or before in before_positives or before[-1:] in _BEFORE_A_SIGN
            parts += folded[end : number.start(1 if is_signed else 2)], Decimal(number[0 if is_signed else 2])
            end = number.end()
        return [*parts, folded[end:]], name

    return key
