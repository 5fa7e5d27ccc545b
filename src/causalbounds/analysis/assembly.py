"""From a model and its tables of units to the analysis that suits them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from causalbounds.analysis.adjusted import Adjusted
from causalbounds.analysis.intake import Intake, Support, Table
from causalbounds.analysis.learning import learners_for, stated_chances
from causalbounds.analysis.rows import Rows
from causalbounds.analysis.scored import Scored
from causalbounds.continuous.children import without_children
from causalbounds.continuous.grid import Outcome
from causalbounds.core.errors import DataError, listing
from causalbounds.core.parallel import Workers
from causalbounds.data.counts import Counts
from causalbounds.data.samples import Sample, found_states, recode
from causalbounds.estimate.categories import arranged
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.features import as_features
from causalbounds.estimate.setting import obstacle
from causalbounds.language.tree import Assumption
from causalbounds.language.walking import names
from causalbounds.model.description import Description
from causalbounds.model.states import States
from causalbounds.model.structure import Structure

_STAND_INS = States((0, 1))


def analyse(
    described: Description,
    assumptions: Sequence[Assumption],
    tables: Sequence[Table],
    intake: Intake,
    learner: Any = None,
    propensities: Mapping[str, object] | None = None,
    workers: Workers = None,
) -> Adjusted | Rows:
    cohorts, rows = zip(*map(intake.cohort, tables), strict=True)
    outcomes = {v: _outcome(v, own, cohorts, intake) for v, own in intake.continuous.items()}
    graph = without_children(described.graph, outcomes, _recording(described, cohorts))
    found = found_states(table.units.states for table in tables) | dict.fromkeys(
        outcomes, _STAND_INS
    )
    structure = replace(described, graph=graph).resolve(found)
    cohorts = tuple(
        replace(cohort, codes=_recoded(cohort, table, structure), outcomes=outcomes)
        for cohort, table in zip(cohorts, tables, strict=True)
    )
    for cohort in cohorts:
        _check_selection(cohort, structure)
        _check_ignorable(cohort, structure)
    first, said = cohorts[0], (intake.warnings, intake.notes)
    why = obstacle(first, structure)
    if not intake.covariates:
        columns = {v for cohort in cohorts for v in (*cohort.codes, *cohort.numbers)}
        if absent := [v for v in graph.variables if v not in columns]:
            intake.notes.append(
                f"No table has a column for {listing(absent)}: taken as unrecorded."
            )
        scored = None if why or cohorts[1:] else Scored(first, structure)
        return Rows(cohorts, structure, assumptions, scored, tuple(said[0]), tuple(said[1]))
    if why:
        raise DataError(why)
    _check_variation(first, structure)
    stated, more = stated_chances(
        propensities or {}, first, structure, tables[0].units, rows[0], intake.warnings
    )
    features, sources = as_features({**more, **first.covariates}, len(first), intake.notes)
    first = replace(first, features=features, sources=sources, stated=stated)
    first = arranged(first, structure)
    scored = Scored(first, structure, learners_for(learner, first, structure, intake.notes))
    return Adjusted(scored, assumptions, tuple(said[0]), tuple(said[1]), workers)


def _outcome(name: str, support: Support, cohorts: Sequence[Cohort], intake: Intake) -> Outcome:
    having = [cohort for cohort in cohorts if name in cohort.numbers]
    values = np.concatenate([np.empty(0), *(cohort.numbers[name] for cohort in having)])
    counts = np.concatenate([np.empty(0), *(cohort.design.counts for cohort in having)])
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    values, counts = values[order], counts[order]
    if not len(values):
        raise DataError(f'No table has a value of the continuous outcome "{name}".')
    if support is None and any(name in names(cohort.given) for cohort in cohorts):
        raise DataError(
            f'Units were selected on "{name}", so its range in the data is not its support. State '
            "the support, that of the units that were not recorded too."
        )
    if support is None:
        support = float(values[0]), float(values[-1])
        intake.notes.append(
            f"The support of {name} is taken to be [{support[0]:.10g}, {support[1]:.10g}], its "
            "range in the data. No unit is allowed a value beyond that, in any world."
        )
    if not all(cohort.counted for cohort in having):
        counts = counts / counts.min()
    return Outcome(name, support, values, counts)


def _recording(described: Description, cohorts: Sequence[Cohort]) -> set[tuple[str, str]]:
    """The pairs of an outcome and a child that selects units, or says whether it was recorded."""
    graph, found = described.graph, set()
    for cohort in cohorts:
        selecting = names(cohort.given)
        for outcome, numbers in cohort.numbers.items():
            missing = np.isnan(numbers)
            for child in (v for v in graph.variables if outcome in graph.causes[v]):
                codes = cohort.codes.get(child)
                tells = (
                    codes is not None
                    and missing.any()
                    and not np.isin(codes[missing], codes[~missing]).any()
                )
                if tells or child in selecting or child in graph.selected:
                    found.add((outcome, child))
    return found


def _recoded(cohort: Cohort, table: Table, structure: Structure) -> Mapping[str, Any]:
    own = Counts(cohort.name, table.units.states, cohort.codes, cohort.design.counts)
    return recode(Sample(own), structure).counts.codes


def _check_selection(cohort: Cohort, structure: Structure) -> None:
    for variable in names(cohort.given) & structure.states.keys():
        if len(structure.states[variable]) == 1:
            raise DataError(
                f'{cohort.name} is selected on "{variable}", which has only one state. Declare its '
                "states, those of the units that were not recorded too."
            )


def _check_ignorable(cohort: Cohort, structure: Structure) -> None:
    """A value may be missing at random given a real number, but not given its state on a grid.

    That does no harm if the two are independent given the variable's own context.
    """
    graph, component = structure.graph, structure.component_of
    for variable in cohort.recorded if cohort.missing == "ignorable" else ():
        cause = any(variable in graph.causes[other] for other in graph.variables)
        for outcome in (own for own in cohort.numbers if own != variable):
            if cause or component[variable] == component[outcome]:
                raise DataError(
                    f'With missing="ignorable", "{variable}" may be missing because of the exact '
                    f'value of "{outcome}", which a grid does not keep. Give missing="drop" or '
                    f'"any"; or cut "{outcome}" into states, if only its interval can matter.'
                )


def _check_variation(cohort: Cohort, structure: Structure) -> None:
    graph = structure.graph
    for variable in (cause for v in graph.variables for cause in graph.causes[v]):
        if not np.ptp(codes := cohort.codes[variable]):
            raise DataError(
                f'"{variable}" is constant: it is {structure.states[variable].values[codes[0]]} in '
                f"every row of {cohort.name}, so no covariate can tell what it does. Check the "
                "column, or take it out of the graph."
            )
