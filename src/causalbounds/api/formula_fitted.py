"""Formulas for a fitted network: the terms that bind, and the inequality that its data break."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from causalbounds.analysis.tables import Tables
from causalbounds.api.bounds import Bounds
from causalbounds.api.formula_terms import Inequality, Term
from causalbounds.api.progress import searching
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.run import Clock, Run
from causalbounds.diagnostics.evidence import Evidence
from causalbounds.diagnostics.findings import Finding
from causalbounds.formulas.binding import binding_terms, most_broken
from causalbounds.language.grammar import parse_query

if TYPE_CHECKING:
    from causalbounds.api.network import CredalNetwork

_ASIDE = 3.0  # Seconds for a formula that only adds to a check or a report,
_SMALL = 256  # and entries of a component's table beyond which none is tried.
_LONGEST = 600  # Characters of a term that a report prints,
_PRODUCTS = 24  # and products beyond which it is not even written out.
_NEEDS = "The model needs "


def binding(
    network: "CredalNetwork", bounds: Bounds, seconds: float
) -> tuple[Term | None, Term | None]:
    fitted, query = network._fitted, parse_query(bounds.query)
    with searching():
        found = binding_terms(fitted, query, (bounds.lower, bounds.upper), Clock(seconds))
    lower, upper = (own and Term(*own, fitted.inputs.structure) for own in found)
    return lower, upper


def reported(network: "CredalNetwork", bounds: Bounds) -> tuple[tuple[str, str], ...]:
    """For a report: each binding term of readable length, after the words that lead to it."""
    if bounds.estimated or not _small(network):
        return ()
    try:
        with Run(_ASIDE):
            terms = binding(network, bounds, _ASIDE)
    except CausalBoundsError:
        return ()
    where = "On these data" if network.compatible else "In the closest fit"
    words = ["lower end", "upper end"]
    texts = [str(own) if own and len(own._expression) <= _PRODUCTS else "" for own in terms]
    if texts[0] == texts[1]:
        words = ["value"]
    lines = zip(words, texts, strict=False)
    return tuple((f"{where} the {w} is", text) for w, text in lines if 0 < len(text) <= _LONGEST)


def naming_inequalities(network: "CredalNetwork", tests: Sequence[Finding]) -> tuple[Finding, ...]:
    """Each refuted model with the one of `Model.inequalities` that its data break the most."""
    if not _small(network):
        return tuple(tests)
    fitted, named = network._fitted, []
    groups = {
        misfit.claim.removeprefix("that "): fit for fit, misfit in Evidence(fitted).models.items()
    }
    for test in tests:
        fit = groups.get(test.claim) if test.refuted else None
        if fit and (broken := most_broken(fitted, list(fit.credal), Clock(_ASIDE))):
            slack, equal, values = broken
            own = Inequality(slack, equal, fitted.inputs.structure)
            sides = [own.left._expression, own.right._expression]
            given = " and ".join(f"{values.of(s)[0]:z.4f}" for s in sides if not s.constant)
            first, *rest = (line for line in test.details if not line.startswith(_NEEDS))
            test = test._replace(details=(first, f"{_NEEDS}{own}; the data give {given}.", *rest))
        named.append(test)
    return tuple(named)


def _small(network: "CredalNetwork") -> bool:
    if not isinstance(network._analysis, Tables):
        return False
    structure = network._analysis.structure
    families = (structure.graph.family(own.members) for own in structure.components)
    return all(math.prod(structure.shape(family)) <= _SMALL for family in families)
