"""Bayesian networks in XML: XMLBIF, and GeNIe's XDSL."""

from contextlib import suppress
from itertools import count
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from causalbounds.core.errors import ModelError, TooLargeError
from causalbounds.core.limits import MAX_TOKENS
from causalbounds.formats.bayes import BayesianNetwork, Budget, Listing
from causalbounds.formats.files import as_text


def parse_xml(name: str, data: bytes, notes: list[str]) -> BayesianNetwork:
    root = _tree(name, data)
    if root.tag == "smile":
        return _xdsl(name, root, notes)
    networks = root.findall("network") if root.tag == "bif" else []
    if len(networks) != 1:
        raise ModelError(f"{name} does not hold one network in XMLBIF or XDSL. Save it as either.")
    return _xmlbif(name, networks[0])


def _tree(name: str, data: bytes) -> Element:
    """Tags and the names of attributes are put in lower case.

    Entities are refused, since a few lines of them can stand for gigabytes or for another file.
    """
    builder, parser, elements = TreeBuilder(), expat.ParserCreate(), count(1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if next(elements) > MAX_TOKENS:
            raise TooLargeError(f"{name} has more than the limit of {MAX_TOKENS:,} elements.")
        builder.start(tag.lower(), {key.lower(): value for key, value in attributes.items()})

    def refuse(entity: str, *_: object) -> None:
        raise ModelError(f'{name} uses the XML entity "{entity:.40}". Write out its text instead.')

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.lower())
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.specified_attributes = True  # A default in the DTD would be copied to every element.
    content: str | bytes = data  # in the code page that it declares, unless it is Unicode
    with suppress(ModelError):
        content = as_text(name, data).lstrip()
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise ModelError(f"{name} is not well-formed XML: {error}.") from None
    return builder.close()


def _texts(element: Element, *tags: str) -> list[str]:
    return [(child.text or "").strip() for child in element if child.tag in tags]


def _words(element: Element, tag: str) -> list[str]:
    return " ".join(_texts(element, tag)).split()


def _xmlbif(name: str, root: Element) -> BayesianNetwork:
    network = Listing(name)
    for element in root:
        if element.tag == "variable":
            variable, kind = " ".join(_texts(element, "name")), element.get("type", "nature")
            if kind.lower() not in ("nature", "discrete", "chance"):
                raise network.unsupported(variable, kind)
            network.variable(variable, _texts(element, "outcome"))
        elif element.tag == "definition":
            variable = " ".join(_texts(element, "for"))
            network.table(variable, _texts(element, "given"), _words(element, "table"))
    return network.finish()


def _xdsl(name: str, root: Element, notes: list[str]) -> BayesianNetwork:
    """Variables and states go by their ids."""
    network, budget = Listing(name), Budget(name)
    if root.find("dynamic") is not None:
        raise ModelError(f"{name} is a dynamic network. Unroll it in GeNIe, and save the result.")
    # pyAgrum, which signs its files, lists the parents in the opposite order to GeNIe.
    pyagrum = any(own.get("app", "").startswith("aGrUM") for own in root.iterfind("*/genie"))
    if pyagrum and any(len(_words(node, "parents")) > 1 for node in root.iterfind("nodes/*")):
        notes.append(
            f"{name}: read its tables as pyAgrum writes them, with the first parent changing "
            "fastest. GeNIe would read them otherwise."
        )
    for node in root.iterfind("nodes/*"):
        variable = node.get("id", "")
        if node.tag not in ("cpt", "deterministic"):
            raise network.unsupported(variable, node.tag)
        labels = [state.get("id", "") for state in node.iterfind("state")]
        network.variable(variable, labels)
        numbers = _words(node, "probabilities")
        if node.tag == "deterministic":
            results = _words(node, "resultingstates")
            if not results or not set(results) <= set(labels):
                raise network.fail(variable, "needs one of its states for each row of its table")
            budget.spend(variable, (len(results), len(labels)))
            numbers = ["1" if label == result else "0" for result in results for label in labels]
        network.table(variable, _words(node, "parents")[:: -1 if pyagrum else 1], numbers)
    return network.finish()
