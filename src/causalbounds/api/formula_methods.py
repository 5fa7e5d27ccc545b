"""The methods by which a model, a network and a study give formulas.

Their classes take them from here. Each loads what it needs only when it is called.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from causalbounds.api.progress import searching
from causalbounds.api.queries import as_query, required
from causalbounds.core.errors import DataError, TooLargeError, listing
from causalbounds.core.parallel import Workers, check_workers
from causalbounds.core.run import Clock, Stopped
from causalbounds.formats.files import Location, as_path

if TYPE_CHECKING:
    import polars

    from causalbounds.api.formula import Formula
    from causalbounds.api.formula_terms import Inequality, Term
    from causalbounds.api.model import Model
    from causalbounds.api.network import CredalNetwork
    from causalbounds.api.study import Study


def formula(
    self: "Model",
    query: str,
    *,
    experiments: str | Sequence[str | Sequence[str]] = (),
    assumption: str | Sequence[str] = (),
    time_limit: float | None = None,
) -> "Formula":
    """The bounds of a query as formulas, before any data; see docs/formulas.md.

    A variable whose states were not declared has the states 0 and 1.

    Args:
        query: A text in the query language.
        experiments: Tables beside the observational one, each as the variable that it sets or as
            a list of those.
        assumption: More assumptions, in which one name stands for a number and stays a symbol.
        time_limit: Seconds for the search, which then has no other limit. After that, or at
            Ctrl-C, the terms so far are valid but not sharp.

    Returns:
        The terms of each end, in exact rational numbers.

    Raises:
        QueryError: If the query is malformed, or the problem is not linear.
        ModelError: If the model has a continuous outcome, or its assumptions contradict each other.
        TooLargeError: If there are too many terms.

    Examples:
        >>> len(cb.Model("Z -> X -> Y; X <-> Y").formula("ATE(X, Y)").lower)
        8
    """
    from causalbounds.api.formula import Formula, warn
    from causalbounds.api.formula_derivation import Derivation, Setting, checked_seconds
    from causalbounds.formulas.problem import NoFormula

    asked, seconds = as_query(query), checked_seconds(time_limit)
    try:
        with searching():
            found = Derivation(Setting.of(self, experiments, assumption), asked, seconds)
    except (NoFormula, TooLargeError) as error:
        raise type(error)(
            f"{error} A fitted model still gives the bounds; and where it is linear on its data, "
            "network.binding_terms(query) gives the one term that binds at each end."
        ) from None
    warn(found.problem.warnings)
    return Formula(found)


def inequalities(
    self: "Model",
    *,
    experiments: str | Sequence[str | Sequence[str]] = (),
    time_limit: float | None = None,
) -> "tuple[Inequality, ...]":
    """What the model implies for any table, beyond 0 <= p <= 1 and the graph's independences.

    A variable whose states were not declared has the states 0 and 1.

    Args:
        experiments: As for `formula`.
        time_limit: Seconds for the search, which then has no other limit.

    Returns:
        The equalities, and then the inequalities, the shortest first.

    Raises:
        QueryError: If an assumption is not linear.
        ModelError: If the model has a continuous outcome, or its assumptions contradict each other.
        TooLargeError: If there are too many.

    Examples:
        >>> len(cb.Model("Z -> X -> Y; X <-> Y").inequalities())
        4
    """
    from causalbounds.api.formula import warn
    from causalbounds.api.formula_derivation import Setting, checked_seconds
    from causalbounds.api.formula_terms import Inequality
    from causalbounds.formulas.implications import implications

    seconds, setting = checked_seconds(time_limit), Setting.of(self, experiments, ())
    components = setting.structure.components
    with searching():
        clock, problem = Clock(math.inf if seconds is None else seconds), setting.problem()
        for component in (k for k, own in enumerate(components) if own.overlapping):
            problem.kernels.find_equalities(component)
        implied = implications(problem, range(len(components)), clock, seconds is not None)
    said = [
        f"No one latent is shared by all of {own}, so the model may imply more than these."
        for own in components
        if own.overlapping
    ]
    said += ["The search was cut short, so some are missing."] * (not implied.complete)
    said += [f"They hold within each stratum of {listing(self.covariates)}."] * bool(
        self.covariates
    )
    warn([*problem.warnings, *said])
    return tuple(Inequality(own, equal, setting.structure) for own, equal in implied.listed())


def binding_terms(
    self: "CredalNetwork", query: str, *, time_limit: float = 60.0
) -> "tuple[Term | None, Term | None]":
    """The one term that gives each end on these data. It needs no list of all the terms.

    Args:
        query: A text in the query language.
        time_limit: Seconds for the bounds, and as long again for the terms.

    Returns:
        A term for the lower end and one for the upper. Each is a bound on any table that the model
        can give, and equals its end on this fit. None stands for one that was not found.

    Raises:
        QueryError: If the query is malformed, or the problem is not linear.
        ModelError: If the model has covariates or a continuous outcome.
        TooLargeError: If there are too many response types to list.

    Examples:
        >>> cb.example("vitamin_a").fit().binding_terms("ATE(took, survived)")[0]
        P(took=0, survived=0 | assigned=0) + P(took=1, survived=1 | assigned=1) - 1
    """
    from causalbounds.api.formula_fitted import binding

    self._fitted  # noqa: B018 (it refuses a network that has no single fit)
    return binding(self, self.bounds(query, time_limit=time_limit), time_limit)


def solve_by(
    self: "Study",
    by: str | Sequence[str],
    *,
    output: Location | None = None,
    time_limit: float = 60.0,
    method: str = "auto",
    seed: int = 0,
    executor: Workers = None,
) -> "polars.DataFrame":
    """The bounds of every query in each group of the tables.

    Each query is derived once as a formula, for the states that the tables have. The groups that
    it does not cover are fitted one by one, as all are where there is no formula.

    Args:
        by: The column that names the groups, or a list of columns.
        output: A .csv or .json file in which to save the result too.
        time_limit: Seconds for each group that is fitted.
        method: For those groups; as for `CredalNetwork.bounds`.
        seed: Likewise.
        executor: Likewise. The workers share those groups.

    Returns:
        The frame that `Formula.evaluate` gives, with one more column for the `query`.

    Raises:
        DataError: If a table cannot be read, or `output` cannot be written.
        QueryError: If there is no query, or one is malformed.

    Examples:
        >>> rows = {"site": list("aaaabbbb"), "X": [0, 0, 1, 1] * 2, "Y": [0, 1, 1, 1, 0, 0, 0, 1]}
        >>> cb.Study(cb.Model("X -> Y"), rows, "ATE(X, Y)").solve_by("site").row(0)
        ('a', 'ATE(X, Y)', 0.5, 0.5, True, None, None)
    """
    import polars

    from causalbounds.api import formula_groups
    from causalbounds.api.formula import warn
    from causalbounds.api.formula_data import Groups
    from causalbounds.api.formula_derivation import Derivation, Setting
    from causalbounds.data.samples import found_states
    from causalbounds.formulas.problem import NoFormula

    check_workers(executor)
    asked, frames = required(self._asked), []
    if output is not None:
        if as_path(output).suffix.lower() not in (".csv", ".json"):
            raise DataError(f"Groups are saved as .csv or .json, and {output} is neither.")
        self.check_output(output)
    with searching() as clock:
        groups = Groups.read(self.model, self.data, by)
        found = found_states(sample.counts.states for sample in groups.samples)
        structure, said = self.model._described.resolve(found), list(groups.notes)
        tables = sorted({own.do for own in groups.samples}, key=lambda do: (len(do), sorted(do)))
        groups, setting = groups.recoded(structure), Setting(self.model, structure, tables)
        for query in asked:
            fitter = formula_groups.Fitter.of(setting, {}, query, clock)
            fitter = replace(fitter, time_limit=time_limit, method=method, seed=seed).checked()
            try:
                derivation = Derivation(setting, query)
                said += derivation.problem.warnings
            except (NoFormula, TooLargeError, Stopped):
                derivation = None
            own = formula_groups.frame(derivation, groups, {}, fitter, executor)
            name = polars.lit(query.label or query.text).alias("query")
            frames.append(own.insert_column(len(groups.keys), name))
    warn(said)
    result: polars.DataFrame = polars.concat(frames)
    if output is not None:
        formula_groups.save(result, as_path(output), self.files)
    return result
