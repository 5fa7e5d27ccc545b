"""Queries with quantiles, answered through bounds on probabilities."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import product

from causalbounds.analysis.base import Found, Settings
from causalbounds.compile.algebra import interval
from causalbounds.compile.evaluate import evaluate
from causalbounds.compile.program import Interval
from causalbounds.compile.quantiles import Measured, candidates, chance_below, invert, quantiles_of
from causalbounds.core.errors import QueryError
from causalbounds.language.tree import Arithmetic, Expression, Number, Quantile
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure

Ask = Callable[[Expression, Settings], Found]

_CORNERS = 4  # Quantiles in one query up to which models are sought at each choice of their ends.


def _fold(query: Expression, part: Callable[[Expression], Interval]) -> Interval:
    """The range of a query whose quantiles, and other parts, each move within their own."""
    if isinstance(query, Number):
        return float(query.value), float(query.value)
    if not (isinstance(query, Arithmetic) and quantiles_of(query)):
        return part(query)
    total = _fold(query.first, part)
    for sign, operand in query.rest:
        total = interval(total, sign, _fold(operand, part))
    return total


def by_inversion(
    query: Expression,
    structure: Structure,
    outcomes: Mapping[str, Measured],
    ask: Ask,
    settings: Settings,
) -> Found:
    """A confidence interval inverts those of the probabilities, and its parts share the level."""
    parts: list[Expression] = []
    _fold(query, lambda own: parts.append(own) or (0.0, 1.0))  # type: ignore[func-returns-value]
    asked: list[Found] = []
    clock = settings.start()

    @cache
    def found(expression: Expression, level: float | None) -> Found:
        own = replace(settings, level=level, progress=None)
        asked.append(ask(expression, own if level else replace(own, seconds=clock.remaining / 2)))
        return asked[-1]

    def ends(part: Expression, level: float | None) -> Interval:
        def of(expression: Expression) -> Interval:
            return found(expression, level).confidence or found(expression, level).outer

        if not isinstance(part, Quantile):
            return of(part)
        values, support = candidates(part, structure, outcomes)

        def end(side: int) -> float:
            def chance(value: float) -> float:
                return of(chance_below(part, value, side))[side < 0]

            return invert(values, support, part.level, side, chance)

        return end(-1), end(1)

    outer, confidence = _fold(query, lambda part: ends(part, None)), None
    plan = f"quantiles   by bisection, on the bounds of {len(asked)} probabilities; the last:"
    last = asked[-1]
    if settings.level is not None:
        level = 1 - (1 - settings.level) / len(parts)
        confidence = _fold(query, lambda part: ends(part, level))
    said = dict.fromkeys(text for own in (last, asked[-1]) for text in own.warnings)
    result = Found(outer, warnings=tuple(said), plan=lambda: f"{plan}\n{last.plan()}")
    return result.within(confidence, asked[-1].method)


def attained(
    found: Found, query: Expression, structure: Structure, ask: Ask, settings: Settings
) -> Found:
    """With the best of some models that push each quantile towards one of its ends."""
    quantiles, plain = quantiles_of(query)[:_CORNERS], replace(settings, level=None, progress=None)
    spans = [by_inversion(own, structure, {}, ask, plain).outer for own in quantiles]
    models: list[tuple[float, Specified]] = []
    for sides in product((-1, 1), repeat=len(quantiles)):
        pushes = (
            ("+" if side < 0 else "-", chance_below(own, span[side > 0], -side))
            for own, span, side in zip(quantiles, spans, sides, strict=True)
        )
        for model in (ask(Arithmetic(Number(0), tuple(pushes)), plain).witnesses() or ())[1:]:
            try:
                models.append((evaluate(model, query)[0], model))
            except QueryError:
                continue
    if not models:
        return found
    low, high = (pick(models, key=lambda pair: pair[0]) for pick in (min, max))
    return replace(found, inner=(low[0], high[0]), witnesses=lambda: (low[1], high[1]))
