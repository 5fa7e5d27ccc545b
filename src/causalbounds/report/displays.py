"""What a notebook shows, and the report is made of. None of it needs matplotlib."""

from collections.abc import Iterable, Sequence

from causalbounds.core.errors import TooLargeError
from causalbounds.model.graph import Graph
from causalbounds.report.diagram import graph_diagram
from causalbounds.report.drawing import draw
from causalbounds.report.markup import Html, join, svg, table, tag
from causalbounds.report.rows import Row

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
    said = remarks(compatible, warnings, notes)
    return tag("div", model_view(graph, assumptions), verdict, said, class_=_NO_MATH)


def results_view(
    rows: Sequence[Row], assumptions: Sequence[str], warnings: Sequence[str], notes: Sequence[str]
) -> Html:
    said = remarks(all(row.compatible for row in rows), warnings, notes)
    return tag("div", bounds_table(rows), _listed("Assuming", assumptions), said, class_=_NO_MATH)


def graph_picture(graph: Graph) -> Html:
    try:
        return tag("div", svg(draw(graph_diagram(graph)), "The causal graph"))
    except TooLargeError as error:
        return tag("p", f"The graph is not drawn. {error}")


def remarks(compatible: bool, warnings: Iterable[str], notes: Iterable[str]) -> Html:
    refuted = tag("b", "The data refute the model. Answers are those of the closest fit.")
    alarm = "" if compatible else tag("p", refuted, class_="warning")
    return join([alarm, _listed("Warning", warnings), _listed("Note", notes)])


def bounds_table(rows: Sequence[Row]) -> Html:
    """With each query's own warnings below it."""
    columns: dict[str, list[str]] = {}
    if any(row.query for row in rows):
        columns["label"] = [row.label if row.query else "" for row in rows]
    columns |= {
        "query": [tag("code", row.query or row.label) for row in rows],
        "bounds": [row.outer.text for row in rows],
        "status": [row.status for row in rows],
    }
    if not all(row.sharp for row in rows):
        columns["reached by models"] = [row.inner.text if row.inner else "none" for row in rows]
    for percent in dict.fromkeys(row.percent for row in rows if row.confidence):
        columns[f"{percent} confidence"] = [
            row.confidence.text if row.confidence and row.percent == percent else "" for row in rows
        ]
    exact = any(row.sampled and not row.confidence for row in rows)
    return join(
        [
            table(list(columns), zip(*columns.values(), strict=True), "bounds"),
            tag("p", "The bounds do not include sampling error.") if exact else "",
            _listed("Warning", (f"{row.label}: {text}" for row in rows for text in row.warnings)),
            _listed("Note", (f"{row.label}: {text}." for row in rows for text in row.notes)),
        ]
    )


def _listed(kind: str, texts: Iterable[str]) -> Html:
    """A paragraph for each text, headed by `kind`."""
    return join(
        tag("p", tag("b", f"{kind}: "), text, class_=kind.lower()) for text in dict.fromkeys(texts)
    )
