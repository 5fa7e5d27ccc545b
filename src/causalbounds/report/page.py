"""The report: one page that loads nothing and runs nothing."""

import base64
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from causalbounds.core.errors import MissingExtra, listing
from causalbounds.data.counts import Counts
from causalbounds.model.dagitty import write_graph
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.report import displays, figures
from causalbounds.report.account import Account, meaning
from causalbounds.report.data import summary
from causalbounds.report.markup import Html, join, table, tag
from causalbounds.report.plot_bounds import plot_intervals
from causalbounds.report.rows import Row

_LIBRARIES = ("numpy", "scipy", "highspy", "pyscipopt", "polars")
_ENTRIES = 256  # Of an equation or a list of states that is printed in full.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = Html("""
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff;
  max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5d9de }
h3 { font-size: 1.05rem; margin: 1.6rem 0 .4rem }
code, pre { font-size: .88em }
pre { white-space: pre-wrap; background: #f3f4f6; padding: .6rem .8rem }
img { max-width: 100% }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e3e6ea }
th { border-bottom-color: #66707a }
.scroll { overflow-x: auto; margin: .5rem 0 1rem }
.numbers th + th, .numbers td + td { text-align: right }
.bounds td + td { white-space: nowrap }
.bounds code { white-space: normal }
.worlds { display: flex; flex-wrap: wrap; column-gap: 2.5rem }
.worlds > div { max-width: 100% }
.worlds p { margin: .3rem 0 0 }
.warning { border-left: 4px solid #b3261e; background: #fdf1f0; padding: .4rem .8rem }
.aside { color: #4a535c; font-size: .9rem }
@media print { table, svg, img { break-inside: avoid } h2, h3 { break-after: avoid } }
""")


@dataclass(frozen=True)
class Page:
    """`data` pairs each table with its options. `check` has the verdict on its first line."""

    title: str
    structure: Structure
    data: Sequence[tuple[Counts, Mapping[str, object]]] | Specified
    assumptions: Sequence[str]
    compatible: bool
    warnings: Sequence[str]
    notes: Sequence[str]
    check: str
    accounts: Sequence[Account]
    settings: Mapping[str, str]

    def html(self) -> str:
        head = tag(
            "head",
            tag("meta", charset="utf-8"),
            tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("title", self.title),
            tag("style", _STYLE),
        )
        sections = {
            "Bounds": self._bounds(),
            "Graph": self._graph(),
            "Assumptions": self._assumptions(),
            "Data": self._data(),
            "Model check": self._check(),
            "Meaning and witnesses": self._witnesses(),
            "To reproduce this": self._reproduction(),
        }
        body = tag(
            "body",
            tag("h1", self.title),
            displays.remarks(self.compatible, self.warnings, self.notes),
            *(tag("section", tag("h2", title), *parts) for title, parts in sections.items()),
        )
        return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"

    def _bounds(self) -> Iterator[Html]:
        rows = [account.row for account in self.accounts]
        yield displays.bounds_table(rows)
        yield _chart(rows)

    def _graph(self) -> Iterator[Html]:
        yield displays.graph_picture(self.structure.graph)
        key = (
            "An arrow allows a direct effect, and a dashed node is an unrecorded cause. What the "
            "graph assumes lies in the arrows and common causes that it leaves out."
        )
        yield tag("p", key, class_="aside")

    def _assumptions(self) -> Iterator[Html]:
        items = [tag("li", tag("code", text)) for text in self.assumptions]
        if known := self.structure.mechanisms:
            items.append(tag("li", f"The equations of {listing(known)}, given below."))
        yield (
            tag("ul", *items) if items else tag("p", "None beyond the graph and the data's design.")
        )

    def _data(self) -> Iterator[Html]:
        if not isinstance(self.data, Specified):
            yield from (summary(counts, options) for counts, options in self.data)
            return
        yield tag("p", "An exact population, given by a model with these exogenous variables.")
        shares = self.data.population.items()
        rows = [(u, listing((f"{share:.6g}" for share in p), _ENTRIES)) for u, p in shares]
        yield table(["variable", "probabilities"], rows)

    def _check(self) -> Iterator[Html]:
        verdict, _, tests = self.check.partition("\n")
        yield tag("p", verdict)
        if tests:
            yield tag("pre", tests)
        if self.compatible:
            yield tag("p", "A model that is not refuted may still be wrong.", class_="aside")

    def _witnesses(self) -> Iterator[Html]:
        for account in self.accounts:
            row = account.row
            yield tag("h3", row.label if row.query else tag("code", row.label))
            yield tag("p", " ".join(meaning(row)))
            worlds = (
                tag("div", tag("p", title), table(units.head, units.rows, "numbers"))
                for title, units in account.witnesses
            )
            yield tag("div", *worlds, class_="worlds")
            yield tag("p", " ".join(account.remarks), class_="aside")

    def _reproduction(self) -> Iterator[Html]:
        structure = self.structure
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        software = f"Python {platform.python_version()}, {libraries}"
        yield table((), [*self.settings.items(), ("run with", software)])
        yield tag("pre", write_graph(structure.graph))
        states = [(v, listing(s.values, _ENTRIES)) for v, s in structure.states.items()]
        yield table(["variable", "states, in order"], states)
        for v, mechanism in structure.mechanisms.items():
            small = mechanism.codes.size <= _ENTRIES
            entries = mechanism.equation(structure.states[v]).table if small else "too long to show"
            yield tag("pre", f"{v} from {', '.join(mechanism.inputs)}: {entries}")


def _chart(rows: Sequence[Row]) -> Html:
    """As an image, inside which a browser runs nothing."""
    try:
        (ax,) = figures.blank()
    except MissingExtra as error:
        return tag("p", f"There is no chart. {error}", class_="aside")
    image = base64.b64encode(figures.render(plot_intervals(rows, ax), "svg")).decode()
    return join([tag("img", src=f"data:image/svg+xml;base64,{image}", alt="The bounds above")])
