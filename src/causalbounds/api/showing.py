"""Our objects as the plain values that `report` shows. Loaded only when something is shown."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from causalbounds.api.bounds import Bounds, show_interval
from causalbounds.language.grammar import parse_query
from causalbounds.report import account as words
from causalbounds.report.curves import Chart
from causalbounds.report.plot_curves import plot_chart
from causalbounds.report.rows import Row, Span
from causalbounds.report.scales import Scale, scale_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from causalbounds.api.network import CredalNetwork
    from causalbounds.api.results import Results
    from causalbounds.api.sweep import Sweep

Curves = Mapping[str, Sequence[tuple[float, Bounds]]]


def row(
    bounds: Bounds,
    compatible: bool,
    caveats: Sequence[str] = (),
    label: str = "",
    binary: Collection[str] = (),
) -> Row:
    """`caveats` are the warnings of the fit. `binary` are variables known to have two states."""
    query = " ".join(bounds.query.split())
    return Row(
        label or bounds.label or query,
        _span(bounds.lower, bounds.upper),
        bounds.inner and _span(*bounds.inner),
        bounds.sharp,
        bounds.identified,
        compatible,
        bounds.confidence and _span(*bounds.confidence),
        bounds.confidence_level,
        bounds.confidence_method != "population",
        bounds.warnings,
        bool(bounds.warnings or caveats),
        bounds.notes,
        query if bounds.label else "",
        bounds.estimated,
        bounds.standard_errors,
        bounds.diagnostics,
        scale_of(bounds.query, binary),
    )


def _span(low: float, high: float) -> Span:
    return Span(low, high, show_interval(low, high))


def account(
    bounds: Bounds, compatible: bool, caveats: Sequence[str], binary: Collection[str] = ()
) -> words.Account:
    return words.Account.of(
        row(bounds, compatible, caveats, binary=binary),
        bounds.query,
        lambda: [scm._specified for scm in bounds.witnesses or ()],
    )


def describe(results: "Results") -> str:
    return words.describe([account(b, results.compatible, results.warnings) for b in results])


def sweep_chart(sweep: "Sweep", binary: Collection[str] = ()) -> Chart:
    pairs = zip(sweep.bounds, sweep.compatible, strict=True)
    rows = [row(bounds, compatible) for bounds, compatible in pairs]
    percent = next((own.percent for own in rows if own.sampling), "")
    tipping = {
        "tipping point": sweep.tipping_point,
        f"{percent} band's tipping point": sweep.confidence_tipping_point,
    }
    return Chart(
        sweep.label or sweep.query,
        f"the number varied in {sweep.assumption}",
        scale_of(sweep.query, binary)._replace(null=sweep.null),
        {"": list(zip(sweep.values, rows, strict=True))},
        rules={f"{name} {x:.4g}": x for name, x in tipping.items() if x is not None},
    )


def plot_sweep(sweep: "Sweep", ax: "Axes | None") -> "Axes":
    return plot_chart(sweep_chart(sweep), ax)


def distribution_chart(curves: Curves, outcome: str, effect: bool, compatible: bool) -> Chart:
    """Of the quantile `effect` along its levels, or else of each arm's distribution function."""
    rows = {name: [(x, row(b, compatible)) for x, b in points] for name, points in curves.items()}
    only = f": {next(iter(rows))}" if len(rows) == 1 else ""
    if effect:
        scale = Scale(f"difference in {outcome}", effect=True)
        return Chart(f"The quantile effect on {outcome}{only}", "quantile level", scale, rows)
    scale = Scale("share at or below")
    return Chart(f"The distribution of {outcome}{only}", outcome, scale, rows, steps=True)


def plot_distribution(
    curves: Curves, outcome: str, effect: bool, compatible: bool, ax: "Axes | None"
) -> "Axes":
    return plot_chart(distribution_chart(curves, outcome, effect, compatible), ax)


def plot_twin(network: "CredalNetwork", query: str, ax: "Axes | None") -> "Axes":
    from causalbounds.report.diagram import twin_diagram
    from causalbounds.report.plot_graph import plot_diagram

    structure = network._analysis.structure
    pictured = network._origin.picture(structure.graph)
    added = [node for node in pictured.parents if node not in structure.graph.parents]
    return plot_diagram(twin_diagram(structure, parse_query(query), *added), ax)
