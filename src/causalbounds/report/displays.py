"""What a notebook shows, and the report is made of. None of it needs matplotlib."""

import math
from collections.abc import Iterable, Sequence

from causalbounds.core.errors import TooLargeError
from causalbounds.model.graph import Graph
from causalbounds.report.caveats import Caveat, caveats
from causalbounds.report.diagram import graph_diagram
from causalbounds.report.drawing import draw
from causalbounds.report.markup import Html, folded, join, svg, table, tag
from causalbounds.report.rows import Row, number

REFUTED = "The data refute the model, so these numbers establish nothing about the population."

# Without these classes, notebooks read the text between two dollar signs as a formula.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def model_view(graph: Graph, assumptions: Sequence[str]) -> Html:
    return tag("div", graph_picture(graph), _listed("Assuming", assumptions), class_=_NO_MATH)


def fit_view(
    graph: Graph,
    assumptions: Sequence[str],
    compatible: bool,
    warnings: Sequence[str],
    notes: Sequence[str],
) -> Html:
    verdict = tag("p", "Fitted. The data do not refute the model.") if compatible else ""
    said = _remarks(compatible, warnings, notes)
    return tag("div", model_view(graph, assumptions), verdict, said, class_=_NO_MATH)


def results_view(
    rows: Sequence[Row], assumptions: Sequence[str], warnings: Sequence[str], notes: Sequence[str]
) -> Html:
    exact = any(row.sampled and not row.confidence for row in rows)
    lines = diagnostics(rows)
    return tag(
        "div",
        bounds_table(rows),
        tag("p", "The bounds do not include sampling error.") if exact else "",
        _listed("Assuming", assumptions),
        _remarks(all(row.compatible for row in rows), warnings, notes, rows),
        folded("Diagnostics", tag("ul", *(tag("li", line) for line in lines))) if lines else "",
        class_=_NO_MATH,
    )


def graph_picture(graph: Graph) -> Html:
    try:
        return tag("div", svg(draw(graph_diagram(graph)), "The causal graph"))
    except TooLargeError as error:
        return tag("p", f"The graph is not drawn. {error}")


def _remarks(
    compatible: bool, warnings: Sequence[str], notes: Sequence[str], rows: Sequence[Row] = ()
) -> Html:
    found = caveats(warnings, notes, rows)
    alarm = [] if compatible else [tag("p", tag("b", REFUTED))]
    return join([*alarm, *(tag("div", caveat_text(own, len(rows))) for own in found)])


def caveat_text(caveat: Caveat, answers: int) -> Html:
    """It names the answers that it is about, unless it is about all the `answers`."""
    some = 0 < len(caveat.labels) < answers
    heading = tag("b", f"{caveat.gravity.value}. ", class_=caveat.gravity.name.lower())
    about = tag("span", f" (For: {'; '.join(caveat.labels)}.)", class_="aside") if some else ""
    originals = [
        tag("p", tag("b", f"{'; '.join(labels)}: "), text, class_="aside")
        for text, labels in caveat.originals.items()
    ]
    return join(
        [
            heading,
            caveat.text,
            about,
            folded("As it reads for each answer", *originals) if originals else "",
        ]
    )


def diagnostics(rows: Sequence[Row]) -> list[str]:
    """Each line once."""
    return list(dict.fromkeys(line for row in rows for line in row.diagnostics))


def bounds_table(rows: Sequence[Row]) -> Html:
    columns: dict[str, list[str]] = {}
    if any(row.query for row in rows):
        columns["label"] = [row.label if row.query else "" for row in rows]
    columns |= {
        "query": [tag("code", row.query or row.label) for row in rows],
        "bounds": [row.outer.text for row in rows],
        "status": [row.status for row in rows],
    }
    if not all(row.sharp or row.estimated for row in rows):
        columns["reached by models"] = [row.inner.text if row.inner else "none" for row in rows]
    if any(row.errors for row in rows):
        columns["standard errors"] = [_errors(row) for row in rows]
    for percent in dict.fromkeys(row.percent for row in rows if row.confidence):
        columns[f"{percent} confidence"] = [
            row.confidence.text if row.confidence and row.percent == percent else "" for row in rows
        ]
    return table(list(columns), zip(*columns.values(), strict=True), "bounds")


def _errors(row: Row) -> str:
    """An infinite end has none."""
    pairs = list(zip(row.outer[:2], row.errors or (), strict=False))[: 1 if row.identified else 2]
    return "; ".join(number(error) if math.isfinite(end) else "none" for end, error in pairs)


def _listed(kind: str, texts: Iterable[str]) -> Html:
    """A paragraph for each text, headed by `kind`."""
    return join(
        tag("p", tag("b", f"{kind}: "), text, class_=kind.lower()) for text in dict.fromkeys(texts)
    )
