"""The tests of a model against its data."""

import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars

    from causalbounds.api.results import Results
    from causalbounds.diagnostics.findings import Finding

_SHOWN = 20  # Claims that stand; all the refuted ones are shown.


@dataclass(frozen=True)
class Check:
    """The tests of a model's claims about the data. `CredalNetwork.check` makes it.

    Attributes:
        tests: Worst first. Each has a `claim`, `deviance`, degrees of `freedom`, `p_value`, whether
            it is `refuted`, and `details` in words. A p-value is that of one test.
        level: The chance of refuting a true model, which the tests share equally.

    Examples:
        >>> bool(cb.example("vitamin_a").fit().check())
        True
    """

    tests: "tuple[Finding, ...]"
    level: float
    _fit: "Results | None" = field(default=None, repr=False, compare=False)

    @property
    def compatible(self) -> bool:
        """Whether no claim is refuted. This is also the check's truth value."""
        return not any(test.refuted for test in self.tests)

    def __bool__(self) -> bool:
        return self.compatible

    def to_frame(self) -> "polars.DataFrame":
        """The tests as a table.

        Returns:
            A polars frame with one row for each test.

        Examples:
            >>> cb.example("vitamin_a").fit().check().to_frame().columns
            ['claim', 'deviance', 'freedom', 'p_value', 'refuted', 'details']
        """
        import polars

        schema = {"claim": str, "deviance": float, "freedom": int, "p_value": float}
        rows = [(*test[:-1], " ".join(test.details)) for test in self.tests]
        return polars.DataFrame(rows, schema | {"refuted": bool, "details": str}, orient="row")

    def __str__(self) -> str:
        if not self.tests:
            return "Nothing to test: the model was found to put no constraint on these data."
        count = len(self.tests)
        lines = [
            f"The data {'do not ' * self.compatible}refute the model at level {self.level:g} "
            f"({count:,} test{'s' * (count > 1)})."
        ]
        shown = _SHOWN + sum(test.refuted for test in self.tests)
        for test in self.tests[:shown]:
            size = f"deviance {test.deviance:.1f} on {test.freedom} df"
            verdict = "refuted" if test.refuted else "stands "
            lines.append(f"{verdict}  p = {test.p_value:<8.2g}  {test.claim} ({size})")
            lines += (textwrap.indent(detail, " " * 9) for detail in test.details)
        if count > shown:
            lines.append(f"{count - shown:,} more claims stand.")
        return "\n".join(lines)
