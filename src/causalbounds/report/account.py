"""One answer in full: what it means, and who is in the worlds at its ends."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass

from causalbounds.core.errors import TooLargeError
from causalbounds.language.grammar import parse_query
from causalbounds.model.scm import Specified
from causalbounds.report.rows import Row, meaning
from causalbounds.report.units import Shares, units

_WIDTH = 88


@dataclass(frozen=True)
class Account:
    """`worlds` pairs each table with its title. `remark` says how to read them, or why none."""

    row: Row
    worlds: tuple[tuple[str, Shares], ...]
    remark: str

    @staticmethod
    def of(row: Row, query: str, witnesses: Callable[[], list[Specified]]) -> "Account":
        try:
            tables = [units(model, parse_query(query)) for model in witnesses()]
        except TooLargeError as error:
            return Account(row, (), f"The witnesses are too large to show. {error}")
        if not tables or not row.inner:
            return Account(row, (), "No witness was found to show.")
        fits = "fits the data" if row.compatible else "comes closest to the data"
        if row.identified:
            titles = [f"A world that {fits}:"]
        else:
            ends = f"the bounds {row.outer.text}" if row.sharp else f"the inner {row.inner.text}"
            titles = [f"A world at the {end} end of {ends}:" for end in ("low", "high")]
        remark = (
            "Shares are of the whole population. A world is an example of a model that "
            f"{fits}, and no estimate of who is there. {tables[0].key}"
        )
        return Account(row, tuple(zip(titles, tables, strict=False)), remark.strip())

    def __str__(self) -> str:
        tables = (f"{title}\n{textwrap.indent(str(table), '  ')}" for title, table in self.worlds)
        return "\n\n".join([_fill(meaning(self.row)), *tables, _fill(self.remark)])


def _fill(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
