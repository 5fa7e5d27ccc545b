"""The unit in which a query is measured, and an axis to show it on.

Units follow the arithmetic of the query: a difference keeps the unit of its parts and has the null
value 0, and a quotient of two like quantities has no unit and the null value 1.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from causalbounds.core.errors import QueryError
from causalbounds.language import tree
from causalbounds.language.grammar import parse_query
from causalbounds.language.printing import show

_TICKS = 6  # At most so many steps between ticks, so that their labels fit on a phone.
_LOGARITHMIC = 10.0  # Ratios that span more than this factor would be crushed on a linear axis.
_MARGIN, _ENDLESS = 0.06, 0.25  # Of an axis, beyond its finite values: a side with no end has more.
_POINT = 1e-9  # A relative width below which an axis has nothing to tell apart.


class Scale(NamedTuple):
    """Queries of one scale share an axis, which has its `name` and always shows its `null`.

    An `effect` is a comparison, so that the side of the null on which it lies means something.
    """

    name: str
    null: float = 0.0
    effect: bool = False


PLAIN = Scale("")
PROBABILITY = Scale("probability")
RISK_DIFFERENCE = Scale("risk difference", effect=True)
RATIO = Scale("ratio", 1.0, effect=True)


def scale_of(query: str, binary: Collection[str] = ()) -> Scale:
    """`binary` are the variables known to have two states, whose effects are risk differences."""
    try:
        parsed = parse_query(query)
    except QueryError:
        return PLAIN
    return _scale(parsed, binary) or Scale(f"value of {show(parsed)}")


def _scale(node: tree.Expression, binary: Collection[str]) -> Scale | None:
    """None where the unit is not one that has a name. A bare number is `PLAIN`."""
    match node:
        case tree.Number():
            return PLAIN
        case tree.Shorthand(name="RR" | "OR"):
            return RATIO
        case tree.Shorthand(name="PN" | "PS" | "PNS"):
            return PROBABILITY
        case tree.Shorthand(arguments=(*_, (outcome, state))):
            event = node.level is None and (state is not None or outcome in binary)
            return _difference(PROBABILITY if event else Scale(outcome))
        case tree.Measure(kind="P") | tree.Comparison() | tree.All() | tree.Either() | tree.Not():
            return PROBABILITY
        case tree.Measure(body=body) | tree.Quantile(body=body):
            return _scale(body, binary)
        case tree.Term(variable=variable) | tree.Name(text=variable):
            return Scale(variable)
        case tree.Arithmetic(first=first, rest=rest):
            total = _scale(first, binary)
            for sign, part in rest:
                own = _scale(part, binary)
                total = total and own and _combined(total, sign, own)
            return total
    return None


def _difference(scale: Scale) -> Scale:
    if scale == PROBABILITY:
        return RISK_DIFFERENCE
    return Scale(f"difference in {scale.name}", effect=True)


def _combined(left: Scale, sign: str, right: Scale) -> Scale | None:
    if PLAIN in (left, right) or RATIO in (left, right):
        return PLAIN if left == right == PLAIN else None
    if sign == "/" and right == RISK_DIFFERENCE and left.effect and left != right:
        return left  # Wald's quotient.
    if left != right or sign == "*":
        return None
    if sign == "/":
        return None if left.effect else RATIO
    return _difference(left) if sign == "-" and not left.effect else left


@dataclass(frozen=True)
class Axis:
    """`only` is its one finite value, if it has no other: its length then means nothing."""

    low: float
    high: float
    logarithmic: bool = False
    only: float | None = None

    @staticmethod
    def around(values: Iterable[float], ratios: bool = False) -> "Axis":
        """Around the finite values, with more room on a side that has no end."""
        values = list(values)
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        low, high = min(finite), max(finite)
        if logarithmic := ratios and low > 0 and high > _LOGARITHMIC * low:
            low, high = math.log(low), math.log(high)
        size = max(abs(low), abs(high))
        width = high - low if high - low > _POINT * max(size, 1e-3) else max(1.0, size)
        below, above = (_ENDLESS if end in values else _MARGIN for end in (-math.inf, math.inf))
        only = low if low == high else None
        low, high = low - below * width, high + above * width
        if logarithmic:
            return Axis(math.exp(low), math.exp(high), True)
        return Axis(low, high, only=only)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def place(self, value: float) -> float:
        """From 0 at the low end of the axis to 1 at its high end."""
        ends = self.low, self.clip(value), self.high
        low, at, high = map(math.log, ends) if self.logarithmic else ends
        return (at - low) / (high - low)

    def ticks(self) -> dict[float, str]:
        """Round numbers, each with its label."""
        if self.only is not None:
            values = [self.only]
        elif self.logarithmic:
            first, last = math.floor(math.log10(self.low)), math.ceil(math.log10(self.high))
            stride = math.ceil((last - first) / (_TICKS + 1))
            digits = (1, 2, 5) if self.high < 300 * self.low else (1,)
            powers = (power for power in range(first, last + 1) if power % stride == 0)
            values = [digit * 10.0**power for power in powers for digit in digits]
        else:
            least = (self.high - self.low) / _TICKS
            decade = 10.0 ** math.floor(math.log10(least))
            step = next(k * decade for k in (1, 2, 5, 10, 20) if k * decade >= least)
            steps = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
            values = [k * step for k in steps]
        inside = (value for value in values if self.low <= value <= self.high)
        return {value: f"{value:z,.12g}".replace("-", "\N{MINUS SIGN}") for value in inside}
