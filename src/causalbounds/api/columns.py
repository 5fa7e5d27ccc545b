"""The columns of a model that are no discrete variables, and the fit of tables that have them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from causalbounds.analysis.base import Analysis
from causalbounds.api.data import Data
from causalbounds.api.progress import fitting
from causalbounds.api.scm import SCM
from causalbounds.continuous.children import check_children
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import DataError, ModelError
from causalbounds.core.parallel import Workers
from causalbounds.data.counts import Counts
from causalbounds.language.tree import Assumption
from causalbounds.model.description import Description
from causalbounds.model.graph import Graph
from causalbounds.model.states import States

Declared = Mapping[str, Iterable[object]] | None


@dataclass(frozen=True, eq=False)
class Columns:
    """A support of None is the range in the data. `categories` are declared for covariates."""

    covariates: tuple[str, ...]
    continuous: Mapping[str, tuple[float, float] | None]
    categories: Mapping[str, States]

    @staticmethod
    def parse(
        graph: Graph, covariates: object, continuous: object, states: Declared, equations: object
    ) -> tuple["Columns", Declared]:
        """And the declared states that are left for the graph's own variables."""
        names = _covariates(graph, covariates)
        if not isinstance(continuous, Mapping | None):
            raise ModelError(
                'continuous must map each outcome to its support, as in {"wage": (0, math.inf)} or '
                f'{{"wage": "observed"}}; not {continuous!r:.60}.'
            )
        supports = {v: _support(v, own) for v, own in (continuous or {}).items()}
        declared = [own for own in (states, equations) if isinstance(own, Mapping)]
        _check_outcomes(graph, supports, names, {v for own in declared for v in own})
        if not isinstance(states, Mapping):
            return Columns(names, supports, {}), states
        categories = {v: States.declared(v, own) for v, own in states.items() if v in names}
        return Columns(names, supports, categories), {
            v: states[v] for v in states if v not in names
        }

    def by_unit(self, data: Sequence[Data] | SCM) -> bool:
        """Whether the data have to be kept unit by unit. Refuses those that cannot be."""
        if isinstance(data, SCM):
            if self.covariates or self.continuous:
                raise DataError(
                    "Covariates and continuous outcomes need a table of units, not a population."
                )
            return False
        for key in (key for table in data for key in table._learns if not self.covariates):
            raise DataError(
                f"{key} goes with covariates, and the model has none. List them in covariates=."
            )
        if self.covariates and data[1:]:
            raise DataError(
                "With covariates the data must be one table. Stack the tables, and add a variable "
                "to the graph that says which one each row came from."
            )
        return bool(self.covariates or self.continuous or any(table._designed for table in data))


def _covariates(graph: Graph, given: object) -> tuple[str, ...]:
    names = (
        [given]
        if isinstance(given, str)
        else list(given)
        if isinstance(given, Iterable)
        else [given]
    )
    if given is None:
        return ()
    for name in names:
        if not isinstance(name, str):
            raise ModelError(f"covariates must list the names of columns, not {name!r:.60}.")
        if name in graph.parents:
            raise ModelError(
                f'"{name}" is both a covariate and a node of the graph. A covariate is a cause of '
                "every variable already, so take it out of the graph, or out of covariates."
            )
    return tuple(dict.fromkeys(sorted(names) if isinstance(given, set | frozenset) else names))  # type: ignore[arg-type, type-var]


def _support(name: str, given: object) -> tuple[float, float] | None:
    if isinstance(given, str) and given == "observed":
        return None
    ends = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or not ends[0] < ends[1]:
        raise ModelError(
            f'The support of "{name}" must be two ascending numbers, such as (0, math.inf), or '
            f'"observed"; not {given!r:.60}.'
        )
    return float(ends[0]), float(ends[1])


def _check_outcomes(
    graph: Graph, outcomes: Collection[str], covariates: Collection[str], declared: Collection[str]
) -> None:
    for name in outcomes:
        if name in covariates:
            raise ModelError(
                f'"{name}" is a covariate, which needs no support. Drop it from continuous.'
            )
        if name not in graph.rank:
            raise ModelError(f"In continuous: {graph.unknown(name)}")
        if name in declared:
            raise ModelError(
                f'"{name}" is continuous, so it can have neither states nor an equation.'
            )
    # Only the data can tell whether a last, discrete child records or selects an outcome.
    causes = {cause for v in graph.variables for cause in graph.causes[v]} if outcomes else set()
    last = [v for v in graph.variables if v not in causes and v not in outcomes] if outcomes else []
    check_children(graph, outcomes, {(name, child) for name in outcomes for child in last})


def fit_units(
    described: Description,
    assumptions: Sequence[Assumption],
    columns: Columns,
    data: Sequence[Data],
    notes: Sequence[str],
    workers: Workers,
) -> tuple[Analysis, list[Counts], list[Floats]]:
    """The analysis; and for the record, the discrete variables' counts and the other columns."""
    from causalbounds.analysis.assembly import analyse
    from causalbounds.analysis.intake import Intake

    graph, states = described.graph, {**described.states, **columns.categories}
    required = [v for v in graph.variables if v not in described.states] * (not data[1:])
    extra = dict.fromkeys(columns.continuous, "which continuous names")
    extra |= dict.fromkeys(columns.covariates, "which covariates names")
    tables = [table._units(graph, states, required, extra) for table in data]
    counts = [table.units.counts() for table in tables]
    cautions = [
        text for table, own in zip(data, counts, strict=True) for text in table._suspicion(own)
    ]
    intake = Intake(columns.covariates, columns.continuous, states, list(notes), cautions)
    learning = data[0].options.get("learner"), data[0].options.get("propensities")
    with fitting():
        analysis = analyse(described, assumptions, tables, intake, *learning, workers)
    own = [values.numbers for table in tables for _, values in sorted(table.units.columns.items())]
    return analysis, counts, own
