"""The bounds of a query as formulas."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Unpack, overload

import numpy as np

from causalbounds.api import formula_groups
from causalbounds.api.data import Data, DataOptions, as_data
from causalbounds.api.formula_data import Groups
from causalbounds.api.formula_derivation import Derivation
from causalbounds.api.formula_groups import FLAGS, NO_FORMULA, UNFLAGGED, Fitter
from causalbounds.api.formula_terms import SHOWN, Term, Terms
from causalbounds.api.progress import searching
from causalbounds.api.scm import SCM
from causalbounds.core.errors import CausalBoundsWarning, QueryError, TooLargeError, listing
from causalbounds.core.parallel import Workers, check_workers
from causalbounds.core.run import Clock
from causalbounds.formulas import code, tallies
from causalbounds.formulas.ends import End
from causalbounds.formulas.notation import Latex, Text, latex_text

if TYPE_CHECKING:
    import polars

_MAX_LISTED = 10**9  # Terms of a sum of maxima that is written as one maximum.


class Formula:
    """The bounds of a query on any table that the model can give. `Model.formula` makes it.

    Examples:
        >>> print(cb.Model("X -> Y; X <-> Y").formula("ATE(X, Y)"))
        ATE(X, Y)   sharp
        lower = -P(X=0, Y=1) - P(X=1, Y=0)
        upper = P(X=0, Y=0) + P(X=1, Y=1)
    """

    def __init__(self, derivation: Derivation) -> None:
        self._derivation, self._setting = derivation, derivation.setting
        self._structure = derivation.setting.structure

    @property
    def query(self) -> str:
        """The query as it was typed."""
        return self._derivation.query.text

    @property
    def lower(self) -> Sequence[Term]:
        """The terms whose maximum is the lower end."""
        return self._terms(self._derivation.lower, 1)

    @property
    def upper(self) -> Sequence[Term]:
        """The terms whose minimum is the upper end."""
        return self._terms(self._derivation.negated, -1)

    def _terms(self, end: End, side: int) -> Terms:
        if end.guarded:
            raise QueryError(
                f"Which terms bound {self.query} depends on the table, so an end is no maximum or "
                "minimum of one list. Print the formula to see each term with its condition."
            )
        if end.count > _MAX_LISTED:
            raise TooLargeError(
                f"An end of {self.query} is a sum over {len(end.parts):,} strata. As one list it "
                f"has more than {_MAX_LISTED:,} terms. Print the formula to see the sum."
            )
        return Terms(end, side, self._structure)

    @property
    def sharp(self) -> bool:
        """False if time ran out. Each term is then still valid, but some are missing."""
        return self._derivation.sharp

    @property
    def identified(self) -> bool:
        """Whether the two ends are one expression."""
        own = self._derivation
        return own.lower.identified and own.negated.identified

    @property
    def notes(self) -> tuple[str, ...]:
        """What the formula rests on besides the graph, and how the query was read."""
        setting = self._setting
        assumed = [*(each.text for each in setting.model._assumptions), *setting.varied]
        notes = [f"assuming {text}" for text in assumed]
        if covariates := setting.model.covariates:
            notes.append(f"within each stratum of {listing(covariates, len(covariates))}")
        return (*notes, *self._derivation.problem.notes)

    @overload
    def evaluate(
        self,
        data: object,
        *,
        by: None = None,
        value: float | None = None,
        executor: Workers = None,
        **options: Unpack[DataOptions],
    ) -> tuple[float, float]: ...

    @overload
    def evaluate(
        self,
        data: object,
        *,
        by: str | Sequence[str],
        value: float | None = None,
        executor: Workers = None,
        **options: Unpack[DataOptions],
    ) -> "polars.DataFrame": ...

    def evaluate(
        self,
        data: object,
        *,
        by: str | Sequence[str] | None = None,
        value: float | None = None,
        executor: Workers = None,
        **options: Unpack[DataOptions],
    ) -> "tuple[float, float] | polars.DataFrame":
        """The bounds on a table, or on each of its groups.

        A table that breaks an inequality of the model, lacks a context, or is not of the kind that
        the formula is for goes to the ordinary fit. A warning, or the group's flag, says so.

        Args:
            data: Anything that `Model.fit` takes.
            by: The column that names the groups, or a list of columns.
            value: That of the name in the formula's `assumption`, if it has one.
            executor: Where flagged groups are fitted; as for `CredalNetwork.bounds`.
            **options: The keywords of `Data`, for a single path or frame.

        Returns:
            `(lower, upper)`. With `by`, a polars frame with a row for each group, and the columns
            `lower`, `upper`, `sharp`, `flag` and `remark`.

        Raises:
            DataError: If a table cannot be read, or has states that the formula is not for.
            QueryError: If `value` is lacking, or the query has no value on a single table.

        Examples:
            >>> formula = cb.Model("X -> Y; X <-> Y").formula("ATE(X, Y)")
            >>> formula.evaluate({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]})
            (-0.25, 0.75)
        """
        check_workers(executor)
        setting, tables = self._setting, as_data(data, options)
        values, said = setting.values(value), list[str]()
        found: tuple[float, float] | polars.DataFrame
        with searching() as clock:
            if by is None:
                found = self._on_whole(tables, values, clock, said)
            else:
                groups = Groups.read(setting.model, tables, by).recoded(self._structure)
                fitter = Fitter.of(setting, values, self._derivation.query, clock)
                found = formula_groups.frame(self._derivation, groups, values, fitter, executor)
                said += groups.notes
        warn(said)
        return found

    def _on_whole(
        self, data: Sequence[Data] | SCM, values: Mapping[str, float], clock: Clock, said: list[str]
    ) -> tuple[float, float]:
        own, model = self._derivation, self._setting.model
        fitter, groups = Fitter.of(self._setting, values, own.query, clock), None
        lower, upper, flags = np.empty(1), np.empty(1), np.array([NO_FORMULA])
        model._check_selection(not isinstance(data, SCM) and all(t._given for t in data))
        by_unit = model._columns.by_unit(data)
        if isinstance(data, SCM):
            recorded = {*model.variables} <= {*data._specified.structure.graph.variables}
            if recorded and not self._setting.tables[1:]:
                counts = tallies.of_population(self._structure, data._specified)
                lower, upper, flags = formula_groups.by_formula(own, counts, 1, values)
        elif data and not by_unit:
            groups = Groups.whole(model._read(data)).recoded(self._structure)
            lower, upper, flags = formula_groups.on_groups(own, groups, values)
            said += groups.notes
        if flags[0] == UNFLAGGED:
            return float(lower[0]), float(upper[0])
        reason = FLAGS[flags[0]].replace("has no formula", "is not one that the formula covers")
        said.append(f"The table {reason}, so these are the bounds of the ordinary fit.")
        if groups:
            fit = fitter.fit(next(groups.each(np.arange(1))))
            said += fit.remarks
            return fit.lower, fit.upper
        model = copy.copy(model)
        model._described, model._assumptions = fitter.described, tuple(fitter.assumptions)
        bounds = model.fit(data).bounds(self.query)
        return bounds.lower, bounds.upper

    def to_latex(self) -> str:
        r"""The formula in LaTeX.

        Returns:
            A text for display math, with amsmath.

        Examples:
            >>> print(cb.Model("X -> Y").formula("P(Y(X=1)=1)").to_latex())
            \begin{aligned}
            \text{P(Y(X=1)=1)} &= P(Y{=}1 \mid X{=}1)
            \end{aligned}
        """
        name, ends = latex_text(self._name), self._ends(Latex(self._structure))
        signs = ["="] if self.identified else [r"\ge", r"\le"]
        lines = [f"{name} &{sign} {end}" for sign, end in zip(signs, ends, strict=False)]
        lines += (f"& {latex_text(remark)}" for remark in self._remarks)
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def to_python(self) -> str:
        """The formula as a Python function that needs no library.

        Returns:
            The source of `bounds(data, weights=None)`, which takes a data frame or a dict of
            columns and gives `(lower, upper)`. It raises an error where the formula does not hold.

        Examples:
            >>> scope = {}
            >>> exec(cb.Model("X -> Y; X <-> Y").formula("ATE(X, Y)").to_python(), scope)
            >>> scope["bounds"]({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]})
            (-0.25, 0.75)
        """
        return self._code(code.Python(self._structure))

    def to_r(self) -> str:
        """The formula as a function in base R.

        Returns:
            The source of `bounds(data, weights = NULL)`, which takes a data frame and gives
            `c(lower, upper)`. It stops where the formula does not hold.

        Examples:
            >>> print(cb.Model("X -> Y").formula("PNS(X, Y)").to_r().splitlines()[0])
            bounds <- function(data, weights = NULL) {
        """
        return self._code(code.R(self._structure))

    def _code(self, language: code.Python) -> str:
        setting, evaluator = self._setting, self._derivation.evaluator
        about = [f"Bounds on {self._name}.", *self._remarks]
        for k, table in enumerate(setting.tables[1:], 1):
            about.append(f"experiment{k} sets {', '.join(self._structure.graph.sort(table))}")
        if setting.parameter:
            about.append(f"parameter is {setting.parameter.name}")
        if not evaluator.implied.complete:
            about.append("The model's inequalities are too many, and are not all checked here.")
        return language.function(evaluator, len(setting.tables), bool(setting.parameter), about)

    @property
    def _name(self) -> str:
        return self._derivation.query.label or " ".join(self.query.split())

    @property
    def _status(self) -> str:
        if not self.sharp:
            return "valid but not sharp: the search was cut short"
        return "identified" if self.identified else "sharp"

    @property
    def _remarks(self) -> tuple[str, ...]:
        return self.notes if self.sharp else (self._status, *self.notes)

    def _ends(self, notation: Text, most: int | None = None) -> list[str]:
        ends = (self._derivation.lower, self._derivation.negated)[: 2 - self.identified]
        return [notation.end(end, bool(upper), most) for upper, end in enumerate(ends)]

    def _lines(self, most: int | None) -> list[str]:
        words = ["value"] if self.identified else ["lower", "upper"]
        ends = zip(words, self._ends(Text(self._structure), most), strict=True)
        head = f"{self._name}   {'; '.join((self._status, *self.notes))}"
        return [head, *(f"{word} = {end}" for word, end in ends)]

    def __str__(self) -> str:
        return "\n".join(self._lines(None))

    def __repr__(self) -> str:
        return "\n".join(self._lines(SHOWN))

    def _repr_html_(self) -> str:
        from causalbounds.report.markup import tag

        head, *ends = self._lines(SHOWN)
        body = tag("pre", "\n".join(ends))
        return tag("div", tag("p", tag("b", head)), body, class_="tex2jax_ignore mathjax_ignore")


def warn(messages: Iterable[str]) -> None:
    """Each warning points at the user's call of a public method."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, CausalBoundsWarning, stacklevel=3)
