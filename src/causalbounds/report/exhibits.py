"""Each chart of the report with what belongs to it: a heading, a verdict and its numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from causalbounds.report import charts
from causalbounds.report.account import reading
from causalbounds.report.caveats import caveats
from causalbounds.report.curves import Chart
from causalbounds.report.displays import caveat_text
from causalbounds.report.markup import Html, folded, join, table, tag
from causalbounds.report.rows import Row


class Sensitivity(NamedTuple):
    """A sweep, and what it comes to in words."""

    chart: Chart
    verdict: str
    warnings: Sequence[str]


class Comparison(NamedTuple):
    """One query's bounds under several choices of assumptions, and what those come to."""

    query: str
    rows: Sequence[Row]
    verdict: str
    warnings: Sequence[str]


def sweep(own: Sensitivity, said: set[str]) -> Html:
    """`said` are the warnings that the page already has. It gains the others."""
    heading = tag("h3", own.chart.title), tag("p", own.verdict)
    return join(
        [*heading, charts.curves(own.chart), _added(own.warnings, said), _values(own.chart)]
    )


def comparison(own: Comparison, said: set[str]) -> Html:
    heading = tag("h3", f"What each assumption buys for {own.query}")
    cases = charts.intervals([replace(row, query="") for row in own.rows], numbers)
    return join([heading, tag("p", own.verdict), cases, _added(own.warnings, said)])


def _added(warnings: Sequence[str], said: set[str]) -> Html:
    found = caveats([text for text in warnings if text not in said], (), ())
    said.update(warnings)
    return join(tag("div", caveat_text(caveat, 0), class_="aside") for caveat in found)


def numbers(row: Row, links: str = "") -> Html:
    """What stands beside the marks of an answer. `links` follow its status."""
    lines = [f"{row.percent} confidence: {row.brief(row.sampling)}"] if row.sampling else []
    lines += filter(None, [reading(row)])
    status = tag("small", row.status, links)
    return join([tag("b", row.answer), *(tag("small", line) for line in lines), status])


def _values(chart: Chart) -> Html:
    """The numbers behind a chart."""
    points = [point for own in chart.curves.values() for point in own]
    columns = {
        "at": [f"{x:g}" for x, _ in points],
        "bounds": [row.outer.text for _, row in points],
        "confidence": [row.sampling.text if row.sampling else "" for _, row in points],
        "status": [row.status for _, row in points],
    }
    filled = {head: cells for head, cells in columns.items() if any(cells)}
    return folded("As a table", table(list(filled), zip(*filled.values(), strict=True), "bounds"))
