"""The report of a solved study. Loaded only when one is written."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from causalbounds.analysis.adjusted import Adjusted
from causalbounds.analysis.base import Analysis
from causalbounds.analysis.rows import Rows
from causalbounds.api import showing
from causalbounds.api.data import Data
from causalbounds.api.formula_fitted import reported
from causalbounds.api.network import CredalNetwork
from causalbounds.api.results import Results
from causalbounds.api.scm import SCM
from causalbounds.core.errors import DataError, listing
from causalbounds.core.run import Stopped
from causalbounds.diagnostics.findings import Finding
from causalbounds.estimate.cohort import Cohort
from causalbounds.language import tree
from causalbounds.language.grammar import parse_query
from causalbounds.language.shorthands import SHORTHANDS
from causalbounds.language.walking import walk
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.report.data import Source
from causalbounds.report.exhibits import Comparison, Sensitivity
from causalbounds.report.methods import Methods, Route
from causalbounds.report.page import Answer, Page

if TYPE_CHECKING:
    from causalbounds.api.assumption_table import AssumptionTable
    from causalbounds.api.sweep import Sweep


def page(
    tables: Sequence[Data] | SCM,
    network: CredalNetwork,
    results: Results,
    solving: dict[str, str],
    *,
    title: str | None = None,
    graph: Graph | None = None,
    sweeps: "Sequence[Sweep]" = (),
    worth: "Sequence[AssumptionTable]" = (),
) -> Page:
    """`graph` is the one that was written."""
    origin, structure, fits = network._origin, network._analysis.structure, results.compatible
    graph, cohorts = graph or structure.graph, _cohorts(network._analysis)
    continuous = {name for cohort in cohorts for name in cohort.outcomes}
    binary = {v for v, states in structure.states.items() if len(states) == 2} - continuous
    sources = []
    if not (isinstance(tables, SCM) or isinstance(origin.data, Specified)):
        units: Sequence[Cohort | None] = cohorts or [None] * len(tables)
        sources = list(map(Source, origin.data, (table.options for table in tables), units))
    answers = [
        Answer(showing.account(b, fits, results.warnings, binary), b.plan, reported(network, b))
        for b in results
    ]
    pairs = zip(answers, results, strict=True)
    routes = [Route(own.account.row, own.plan, b.confidence_method) for own, b in pairs]
    varied = list(dict.fromkeys(sweep.assumption for sweep in sweeps))
    verdict, tests = _check(network)
    return Page(
        title=title or _title(results),
        answers=answers,
        compatible=fits,
        warnings=results.warnings,
        notes=results.notes,
        structure=structure,
        graph=graph,
        pictured=origin.picture(graph),
        covariates=origin.covariates,
        assumptions=results.assumptions,
        verdict=verdict,
        tests=tests,
        data=origin.data if isinstance(origin.data, Specified) else sources,
        methods=Methods(results.version, routes, sources, results.assumptions, varied),
        settings=_settings(network, results, solving),
        sweeps=[
            Sensitivity(showing.sweep_chart(own, binary), own._verdict(), own.warnings)
            for own in sweeps
        ],
        worth=[_comparison(table, binary) for table in worth],
    )


def _cohorts(analysis: Analysis) -> Sequence[Cohort]:
    """One for each table, if they were kept unit by unit."""
    if isinstance(analysis, Adjusted):
        return [analysis.scored.cohort]
    return analysis.cohorts if isinstance(analysis, Rows) else []


def _title(results: Results) -> str:
    """For a study that has none: the effect that the queries are about, if they agree on one."""
    parsed = [parse_query(bounds.query) for bounds in results]
    named = (node for node in walk(tuple(parsed)) if isinstance(node, tree.Shorthand))
    roles = [dict(zip(SHORTHANDS[own.name], own.arguments, strict=True)) for own in named]
    if len(pairs := {(own["treatment"][0], own["outcome"][0]) for own in roles}) == 1:
        return "The effect of {} on {}".format(*pairs.pop())
    return "Causal bounds"


def _comparison(table: "AssumptionTable", binary: set[str]) -> Comparison:
    cases = zip(table.bounds, table.compatible, table.cases, strict=True)
    rows = [showing.row(bounds, fits, (), case, binary) for bounds, fits, case in cases]
    return Comparison(table.label or table.query, rows, " ".join(table._verdict()), table.warnings)


def _settings(network: CredalNetwork, results: Results, solving: dict[str, str]) -> dict[str, str]:
    names = list(dict.fromkeys(file.name for file in network._origin.files))
    intervals = (
        f"{b.confidence_level:g} by {b.confidence_method} for {b.label or b.query}"
        for b in results
        if b.confidence_level
    )
    return {
        "causalbounds": results.version,
        "files": listing(names, len(names)) or "none: built in Python",
        "data hash": results.data_hash,
        "seed": str(results.seed),
        **solving,
        "confidence": "; ".join(intervals) or "not asked for",
    }


def _check(network: CredalNetwork) -> tuple[str, Sequence[Finding]]:
    try:
        check = network.check()
    except (DataError, Stopped) as error:  # The bounds need neither counts nor more time.
        return f"The model was not checked in full. {error}", ()
    return str(check).partition("\n")[0], check.tests
