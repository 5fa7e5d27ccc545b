"""Tell what a graph or a network is, and hand it to its reader, which loads only then."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from causalbounds.core.errors import ModelError, listing
from causalbounds.formats.files import as_path, as_text, read_bytes, read_text
from causalbounds.model.dagitty import parse_graph, write_graph
from causalbounds.model.description import Description
from causalbounds.model.equations import Equation
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified

if TYPE_CHECKING:
    from causalbounds.formats.bayes import BayesianNetwork
    from causalbounds.formats.uai import CausalFile

UAI_ORDERS = ("standard", "crema", "pyagrum", "pgmpy")

_XML = (".xmlbif", ".bifxml", ".xml", ".xdsl")
_NETWORKS = tuple(
    ending + packed
    for ending in (".bif", ".net", ".hugin", ".uai", *_XML)
    for packed in ("", ".gz")
)
GRAPH_ENDINGS = (".dagitty", ".dag", ".dot", ".gv", ".gml", ".txt", *_NETWORKS)

# How a DOT or a GML text starts. Any other is dagitty's.
_COMMENTS = r"(?:[\s\u200b\ufeff]|(?:#|//)[^\n]*|/\*.*?\*/)*+"
_DOT_NAME = r'(?:[^\s{}"<>;]++|(?:"(?:[^"\\]|\\.)*+"[\s+]*+)++|<[^<>]*+>)'
_DOT = rf"{_COMMENTS}(?i:(?:strict\s+)?(?:di)?graph)\b{_COMMENTS}{_DOT_NAME}?{_COMMENTS}\{{"
_GML = _COMMENTS + r'(?:\w++\s++(?:"[^"]*"|[\d.]++)\s*+)*+graph\s*\[\s*\w++(?:\s*\[|\s+[^\s,=\]])'


@dataclass(frozen=True, eq=False)
class Drawn:
    """What a source says before any data. Only a CAUSAL file has more than a graph."""

    graph: Graph
    states: Mapping[str, Iterable[object]] = field(default_factory=dict)
    equations: Mapping[str, Equation] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def graph_file(source: object) -> Path | None:
    """The file that `source` names. Its spelling decides that, and never what is on the disk."""
    if isinstance(source, os.PathLike):
        return as_path(source)
    if not isinstance(source, str) or re.search(r"->|<-|[{\n\"]", source):
        return None
    return as_path(source) if source.lower().endswith(GRAPH_ENDINGS) or "/" in source else None


def read_graph(source: object) -> Drawn:
    if isinstance(source, Graph):
        return Drawn(source)
    if path := graph_file(source):
        if is_network(path):
            return _drawn(path)
        text = read_text(path)
        try:
            return Drawn(_parse(text))
        except ModelError as error:
            raise ModelError(f"In {path.name}: {error}") from None
    if isinstance(source, str):
        return Drawn(_parse(source))
    from causalbounds.formats.objects import graph_of

    return Drawn(graph_of(source))


def graph_text(graph: Graph, syntax: str) -> str:
    from causalbounds.formats.dot import write_dot

    writers = {"dagitty": write_graph, "dot": write_dot, "gv": write_dot}
    if syntax not in writers:
        raise ModelError(f'A graph is written as "dagitty" or "dot", not "{syntax}". Name one.')
    return writers[syntax](graph)


def is_network(source: object) -> bool:
    """Whether `source` is a file or an object that holds a distribution along with its graph."""
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source).lower().endswith(_NETWORKS)
    return hasattr(type(source), "get_cpds") or hasattr(type(source), "cpt")


def read_population(
    source: object,
    notes: list[str],
    uai_order: str | None = None,
    described: Description | None = None,
) -> Specified:
    """A model with the distribution of a source that `is_network`.

    `uai_order` names the program whose order the tables of a UAI BAYES file follow. `described` is
    the source's own graph and equations, if they have been read already.
    """
    from causalbounds.formats.bayes import distributions
    from causalbounds.formats.objects import network_of
    from causalbounds.formats.uai import CausalFile, reordered

    if uai_order not in (None, *UAI_ORDERS):
        raise ModelError(f"uai_order must be one of {listing(UAI_ORDERS)}, not {uai_order!r:.40}.")
    path = as_path(source) if isinstance(source, str | os.PathLike) else None
    found = _network(path, notes) if path else network_of(source)
    if path and _ending(path) == ".uai" and not isinstance(found, CausalFile):
        found = reordered(found, uai_order, read_text(path), notes)
    elif uai_order is not None:
        raise ModelError("uai_order applies only to a .uai file of the type BAYES. Remove it.")
    if not isinstance(found, CausalFile):
        return found.population(notes)
    name, given = found.name, {*found.equations, *found.population}
    if bare := [node for node in found.graph.parents if node not in given]:
        raise ModelError(
            f"{name} leaves the table of {listing(bare)} unspecified, so it needs data: "
            f"causalbounds solve DATA.csv --graph {name}"
        )
    population = {
        latent: distributions(f'The probabilities of "{latent}" in {name}', table, notes)
        for latent, table in found.population.items()
    }
    described = described or Description.parse(found.graph, found.states, found.equations)
    return described.specify(population)


def _parse(text: str) -> Graph:
    if "graph" in text.lower():
        if re.match(_DOT, text, re.DOTALL):
            from causalbounds.formats.dot import parse_dot

            return parse_dot(text)
        if re.match(_GML, text, re.DOTALL):
            from causalbounds.formats.gml import parse_gml

            return parse_gml(text)
    return parse_graph(text)


def _drawn(path: Path) -> Drawn:
    from causalbounds.formats.uai import CausalFile

    notes: list[str] = []
    found = _network(path, notes)
    if isinstance(found, CausalFile):
        return Drawn(found.graph, found.states, found.equations, tuple(notes))
    return Drawn(Graph(found.parents), notes=tuple(notes))


def _ending(path: Path) -> str:
    return "." + path.name.lower().removesuffix(".gz").rpartition(".")[2]


def _network(path: Path, notes: list[str]) -> "BayesianNetwork | CausalFile":
    from causalbounds.formats.bif import parse_bif
    from causalbounds.formats.markup import parse_xml
    from causalbounds.formats.net import parse_net
    from causalbounds.formats.uai import parse_uai

    name, ending, data = path.name, _ending(path), read_bytes(path)
    if ending in _XML or data.lstrip().startswith(b"<"):  # Weka saves XMLBIF as .bif.
        return parse_xml(name, data, notes)
    text = as_text(name, data)
    if ending != ".uai":
        return parse_bif(name, text) if ending == ".bif" else parse_net(name, text)
    notes.append(f'{name} names its variables by number. Quote them, as in P("1"=0 | "0"=1).')
    return parse_uai(name, text, notes)
