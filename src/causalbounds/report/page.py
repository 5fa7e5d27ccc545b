"""The report: one page that loads nothing and runs nothing.

It is ordered by what a reader needs first: the answers, what qualifies them, and what they rest
on. Whatever only an auditor needs is folded.
"""

import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import NamedTuple

from causalbounds.core.errors import listing
from causalbounds.diagnostics.findings import Finding
from causalbounds.model.dagitty import write_graph
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.report import charts, displays, exhibits
from causalbounds.report.account import Account, meaning
from causalbounds.report.caveats import Caveat, Gravity, caveats
from causalbounds.report.data import Source, summary
from causalbounds.report.exhibits import Comparison, Sensitivity
from causalbounds.report.markup import Html, folded, join, table, tag
from causalbounds.report.methods import Methods
from causalbounds.report.references import cited
from causalbounds.report.rows import Row
from causalbounds.report.style import STYLE

_LIBRARIES = ("numpy", "scipy", "highspy", "pyscipopt", "polars", "scikit-learn")
_ENTRIES = 256  # Of an equation or a list of states that is printed in full.
_TESTS = 40  # Listed, worst first. A large graph has thousands.
_FORMULA = 240  # Characters of the terms that bind, beyond which they are folded.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class Answer(NamedTuple):
    """`binding` has each term that gives an end on these data, after the words that lead to it."""

    account: Account
    plan: str
    binding: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Page:
    """`graph` is the one that was written, and `pictured` has the node for the `covariates` too."""

    title: str
    answers: Sequence[Answer]
    compatible: bool
    warnings: Sequence[str]
    notes: Sequence[str]
    structure: Structure
    graph: Graph
    pictured: Graph
    covariates: Sequence[str]
    assumptions: Sequence[str]
    verdict: str
    tests: Sequence[Finding]
    data: Sequence[Source] | Specified
    methods: Methods
    settings: Mapping[str, str]
    sweeps: Sequence[Sensitivity] = ()
    worth: Sequence[Comparison] = ()

    def html(self) -> str:
        head = tag(
            "head",
            tag("meta", charset="utf-8"),
            tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("title", self.title),
            tag("style", STYLE),
        )
        contents = {
            "Answers" if self.answers[1:] else "Answer": self._answers(),
            "Caveats": self._caveats(),
            "Sensitivity": self._sensitivity(),
            "Model": self._model(),
            "Data": self._data(),
            "Diagnostics": self._diagnostics(),
            "Behind each answer": self._grounds(),
            "Methods": self._methods(),
            "To reproduce this": self._reproduction(),
        }
        filled = {title: parts for title, own in contents.items() if (parts := list(own))}
        sections = (tag("section", tag("h2", title), *parts) for title, parts in filled.items())
        body = tag("body", self._header(), *sections, charts.hatching())
        return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"

    @property
    def _rows(self) -> list[Row]:
        return [answer.account.row for answer in self.answers]

    @cached_property
    def _said(self) -> list[Caveat]:
        return caveats(self.warnings, self.notes, self._rows)

    def _header(self) -> Html:
        sources = [] if isinstance(self.data, Specified) else self.data
        origin = "; ".join(f"{own.size} in {own.counts.name}" for own in sources)
        count = len(self.covariates)
        adjusted = f", adjusted for {count} covariate{'s' * (count > 1)}" * (count > 0)
        line = f"From {origin or 'an exact population'}{adjusted}."
        return tag("header", tag("h1", self.title), tag("p", line))

    def _answers(self) -> Iterator[Html]:
        if not self.compatible:
            yield tag("p", tag("b", displays.REFUTED), class_="alarm")
        yield charts.intervals(self._rows, lambda row: exhibits.numbers(row, self._links(row)))
        said = ["The dashed line marks 0, or 1 for a ratio."]
        if self.compatible:
            premises = (
                "the graph and the assumptions below are" if self.assumptions else "the graph is"
            )
            said.append(f"The numbers tell of the population only if {premises} right.")
        if any(row.sampled and not row.confidence for row in self._rows):
            said.append("The bounds make no allowance for sampling error.")
        yield tag("p", " ".join(said), class_="aside")
        yield folded("As a table", displays.bounds_table(self._rows))

    def _links(self, row: Row) -> Html:
        """To the warnings that are about this answer."""
        own = [
            tag("a", str(k), href=f"#caveat-{k}")
            for k, caveat in enumerate(self._said, 1)
            if caveat.gravity is not Gravity.NOTE and row.label in (caveat.labels or [row.label])
        ]
        links = [part for link in own for part in (", ", link)][1:]
        return join([f"; see caveat{'s' * (len(own) > 1)} ", *links] if own else [])

    def _caveats(self) -> Iterator[Html]:
        items = [
            tag("li", displays.caveat_text(caveat, len(self.answers)), id=f"caveat-{k}")
            for k, caveat in enumerate(self._said, 1)
        ]
        if items:
            yield tag("ol", *items, class_="caveats")

    def _sensitivity(self) -> Iterator[Html]:
        said = {*self.warnings, *(text for row in self._rows for text in row.warnings)}
        for sweep in self.sweeps:
            yield exhibits.sweep(sweep, said)
        for comparison in self.worth:
            yield exhibits.comparison(comparison, said)

    def _model(self) -> Iterator[Html]:
        yield displays.graph_picture(self.pictured)
        key = ["An arrow allows a direct effect."]
        if self.graph.latents or self.graph.bidirected:
            key.append("A dashed node is an unrecorded cause.")
        key.append(
            "What the graph assumes lies in the arrows and common causes that it leaves out."
        )
        if self.covariates[1:]:
            key.append(f"One node stands for all of {listing(self.covariates, _ENTRIES)}.")
        yield tag("p", " ".join(key), class_="aside")
        items = [tag("li", tag("code", text)) for text in self.assumptions]
        if known := self.structure.mechanisms:
            items.append(tag("li", f"The equations of {listing(known)}, given at the end."))
        if items:
            yield join([tag("p", "It is also assumed that:"), tag("ul", *items)])
        else:
            yield tag(
                "p", "Nothing is assumed beyond the graph and what is said of the data below."
            )

    def _data(self) -> Iterator[Html]:
        if not isinstance(self.data, Specified):
            yield from (part for source in self.data for part in summary(source))
            return
        yield tag("p", "An exact population, given by a model with these exogenous variables.")
        shares = self.data.population.items()
        rows = [(u, listing((f"{share:.6g}" for share in p), _ENTRIES)) for u, p in shares]
        yield table(["variable", "probabilities"], rows)

    def _diagnostics(self) -> Iterator[Html]:
        modest = " A model that is not refuted may still be wrong." * self.compatible
        yield tag("p", tag("b", "Model check. "), self.verdict + modest)
        if tests := self.tests[:_TESTS]:
            rows = [
                (
                    "refuted" if test.refuted else "stands",
                    f"{test.p_value:.2g}",
                    join([test.claim, *(tag("p", own, class_="aside") for own in test.details)]),
                )
                for test in tests
            ]
            title = f"The {_TESTS} worst tests" if self.tests[_TESTS:] else "The tests"
            yield folded(title, table(["verdict", "p", "claim"], rows))
        warned = {text for row in self._rows for text in row.warnings}
        if lines := [line for line in displays.diagnostics(self._rows) if line not in warned]:
            purpose = "" if self.covariates else "Only the confidence intervals rest on these."
            yield tag("p", tag("b", "Learners and overlap. "), purpose)
            yield tag("ul", *(tag("li", line) for line in lines))

    def _grounds(self) -> Iterator[Html]:
        said: set[str] = set()
        for account, plan, binding in self.answers:
            first, *others = meaning(account.row, briefly=True)
            yield tag("h3", account.row.label)
            yield tag("p", " ".join([first, *(text for text in others if text not in said)]))
            said.update(others)
            terms = [
                tag("p", f"{lead} ", tag("code", term), class_="term") for lead, term in binding
            ]
            long = sum(len(term) for _, term in binding) > _FORMULA
            yield folded("The term that binds", *terms) if long else join(terms)
            remarks = tag("p", " ".join(account.remarks), class_="aside")
            if account.witnesses:
                tables = (
                    tag("div", tag("p", title), table(own.head, own.rows, "numbers"), own.footer)
                    for title, own in account.witnesses
                )
                yield folded("Witnesses", tag("div", *tables, class_="witnesses"), remarks)
            elif account.remarks:
                yield remarks
            if plan:
                yield folded("How it was computed", tag("pre", plan))

    def _methods(self) -> Iterator[Html]:
        paragraphs = self.methods.paragraphs()
        yield tag(
            "p", "A draft to adapt. It names what was used for these answers.", class_="aside"
        )
        yield from (tag("p", text, class_="methods") for text in paragraphs)
        yield from (tag("p", work, class_="references") for work in cited(" ".join(paragraphs)))

    def _reproduction(self) -> Iterator[Html]:
        structure = self.structure
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        software = f"Python {platform.python_version()}, {libraries}"
        yield folded(
            "Versions and settings", table((), [*self.settings.items(), ("run with", software)])
        )
        sources = [] if isinstance(self.data, Specified) else self.data
        continuous = {v for own in sources if own.units for v in own.units.outcomes}
        states = [
            (v, "continuous" if v in continuous else listing(own.values, _ENTRIES))
            for v, own in structure.states.items()
        ]
        parts = [
            tag("pre", write_graph(self.graph)),
            table(["variable", "states, in order"], states),
        ]
        for v, mechanism in structure.mechanisms.items():
            small = mechanism.codes.size <= _ENTRIES
            entries = mechanism.equation(structure.states[v]).table if small else "too long to show"
            parts.append(tag("pre", f"{v} from {', '.join(mechanism.inputs)}: {entries}"))
        yield folded("The model as text", *parts)
