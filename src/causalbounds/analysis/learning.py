"""What the user says about the learners: which to use, and which probabilities need none."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import DataError, ModelError, listing
from causalbounds.core.limits import TOTAL
from causalbounds.data.units import Units
from causalbounds.estimate.cohort import Cohort, Covariate
from causalbounds.estimate.learners import LEARNERS
from causalbounds.estimate.nuisances import Target
from causalbounds.model.states import as_state
from causalbounds.model.structure import Structure

_SURPRISE = 4.0  # Standard errors between a stated probability and the data that earn a warning.


def learners_for(
    learner: Any, cohort: Cohort, structure: Structure, notes: list[str]
) -> dict[Target, Any]:
    """A classifier serves the discrete variables and a regressor the continuous ones."""
    if learner is None:
        return {}
    graph, found = structure.graph, {}
    if isinstance(learner, Mapping):
        for variable, own in learner.items():
            if variable not in graph.rank:
                raise ModelError(f"In learner: {graph.unknown(variable)}")
            if not _named(own) and _classifies(own) == (variable in cohort.numbers):
                raise _unfit(own, variable, variable in cohort.numbers)
            found[Target(variable)] = own
        return found
    if _named(learner):
        return {Target(v, recorded): learner for v in graph.variables for recorded in (False, True)}
    learnt = [v for v in graph.variables if v not in cohort.stated]
    served = [v for v in learnt if _classifies(learner) != (v in cohort.numbers)]
    if learnt and (not served or not (_classifies(learner) or _regresses(learner))):
        unserved = next(
            v for v in learnt if v not in served or not cohort.numbers.keys() >= {*learnt}
        )
        raise _unfit(learner, unserved, unserved in cohort.numbers)
    if others := [v for v in learnt if v not in served]:
        notes.append(
            f"{type(learner).__name__} learns {listing(served)}, and the default learner "
            f"{listing(others)}. To choose both, map variables to learners."
        )
    targets = [
        *map(Target, served),
        *(Target(v, True) for v in cohort.recorded if _classifies(learner)),
    ]
    return dict.fromkeys(targets, learner)


def _named(learner: Any) -> bool:
    if isinstance(learner, str) and learner not in LEARNERS:
        raise ModelError(
            f'learner must be an estimator or one of {listing(LEARNERS)}; not "{learner}".'
        )
    return isinstance(learner, str)


def _classifies(learner: Any) -> bool:
    if isinstance(learner, type) or not hasattr(learner, "fit"):
        raise ModelError(
            f"learner must be an estimator with scikit-learn's interface, such as "
            f"LogisticRegression(); not {learner!r:.60}."
        )
    return hasattr(learner, "predict_proba")


def _regresses(learner: Any) -> bool:
    from sklearn.base import is_classifier

    tagged = hasattr(learner, "__sklearn_tags__")
    return hasattr(learner, "predict") and not (tagged and is_classifier(learner))


def _unfit(learner: Any, variable: str, continuous: bool) -> ModelError:
    name = type(learner).__name__
    if continuous:
        return ModelError(
            f'{name} is a classifier, and "{variable}" is continuous. Give a regressor.'
        )
    return ModelError(
        f'The learner {name} gives no probabilities, which "{variable}" needs: it has no '
        "predict_proba. Give one that has, or wrap a classifier in CalibratedClassifierCV."
    )


def stated_chances(
    propensities: Mapping[str, object],
    cohort: Cohort,
    structure: Structure,
    units: Units,
    rows: Ints,
    warnings: list[str],
) -> tuple[dict[str, Floats], dict[str, Covariate]]:
    """Each variable's probabilities; and the columns that hold some, which join the covariates."""
    graph, stated, columns = structure.graph, {}, dict[str, Covariate]()
    for variable, given in propensities.items():
        if variable not in graph.rank:
            raise ModelError(f"In propensities: {graph.unknown(variable)}")
        peers = structure.components[structure.component_of[variable]].members
        if variable in cohort.last or (peers[1:] and variable not in cohort.do):
            why = (
                "is continuous or has missing values"
                if variable in cohort.last
                else "is confounded"
            )
            raise ModelError(
                f'"{variable}" {why}, so no design fixed its probabilities. Drop it from '
                "propensities=, or list it in do= if it was randomised."
            )
        if isinstance(given, str):
            own = units.columns[given]
            if own.labels is not None or (graph.causes[variable] and variable not in cohort.do):
                raise ModelError(
                    f'The propensities "{given}" must be numbers, and "{variable}" can have no '
                    "parent in the graph: the column does not say what they would be otherwise."
                )
            for row in rows[~((own.numbers[rows] >= 0) & (own.numbers[rows] <= 1))][:1].tolist():
                raise DataError(f'In {units.where(row)}, "{given}" is not a probability.')
            numbers = own.numbers[rows]
            columns |= {given: Covariate(numbers)} if np.ptp(numbers) else {}
            given = numbers
        stated[variable] = chances = _chances(variable, given, structure)
        warnings += _surprises(variable, chances, cohort, structure, units, rows)
    return stated, columns


def _chances(variable: str, given: object, structure: Structure) -> Floats:
    states = structure.states[variable]
    if isinstance(given, Mapping):
        chances = np.zeros((1, len(states)))
        for state, chance in given.items():
            if (place := states.find(as_state(state))) is None:
                raise ModelError(f"In propensities: {states.unknown(variable, state)}")
            chances[0, place] = chance if isinstance(chance, Real) else np.nan
    elif isinstance(given, Real | np.ndarray) and len(states) == 2:
        last = np.atleast_1d(np.asarray(given, dtype=np.float64))
        chances = np.column_stack([1 - last, last])
    else:
        chances = np.full((1, 1), np.nan)
    if not ((chances >= 0).all() and (np.abs(chances.sum(axis=1) - 1) <= TOTAL).all()):
        raise ModelError(
            f'The propensities of "{variable}" must map its states ({listing(states.values)}) to '
            "probabilities that sum to 1. With two states, a number or a column may give the "
            "probability of the second."
        )
    return chances


def _surprises(
    variable: str, chances: Floats, cohort: Cohort, structure: Structure, units: Units, rows: Ints
) -> list[str]:
    codes, design, found = cohort.codes[variable], cohort.design, []
    for k, state in enumerate(structure.states[variable].values):
        for row in rows[(codes == k) & (chances[:, k] == 0)][:1].tolist():
            raise DataError(
                f"In {units.where(row)}, {variable} is {state}, which its propensities rule out."
            )
        excess = (codes == k) - chances[:, k]
        if abs(design.mean(excess)) > _SURPRISE * design.error(excess).size:
            share = design.mean(1.0 * (codes == k))
            found.append(
                f"{variable} is {state} for {share:.1%} of the units, where its propensities "
                f"give {share - design.mean(excess):.1%}. The bounds rest on those being right."
            )
    return found[-1:]
