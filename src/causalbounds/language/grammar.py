"""Texts to trees. No word is reserved: one is a keyword only where no variable could be meant."""

import math
from collections.abc import Collection
from functools import lru_cache

from causalbounds.core.errors import ModelError, QueryError, suggestion
from causalbounds.core.garbage import building
from causalbounds.language import tree
from causalbounds.language.events import EventParser
from causalbounds.language.hints import hint
from causalbounds.language.quantities import QUERY_WORDS, Parser, bare_settings, terms_in
from causalbounds.language.shorthands import NAMED
from causalbounds.language.tree import Expression


def parse_query(text: str) -> Expression:
    return _parsed(text) if isinstance(text, str) else _parsed.__wrapped__(text)


@lru_cache(maxsize=1)  # A query is parsed once to check it, and again to answer it.
@building()
def _parsed(text: str) -> Expression:
    parser = Parser(text, "query", QueryError)
    return parser.whole(parser.quantity)


def parse_event(text: str) -> Expression:
    parser = EventParser(text, "condition", ModelError)
    return parser.whole(parser.events)


def parse_varied(text: str, value: float) -> tree.Assumption:
    """An assumption about the population in which one name stands for a number, here `value`."""
    parser = Parser(text, "assumption", ModelError, value)
    found = parser.whole(parser.statement)
    if len(parser.parameters) != 1:
        raise ModelError(
            f"Exactly one name in {text} must stand for the number to vary, as d does in "
            "P(X(Z=1) < X(Z=0)) <= d."
        )
    return _assumption(f"{text} at {parser.parameters.pop()}={value:g}", found)


def parse_assumption(text: str, variables: Collection[str]) -> tree.Assumption:
    """A statement about the population; or about every unit, which no unit may then break."""
    parser = Parser(text, "assumption", ModelError)
    statement = law = None
    failures: list[tuple[int, ModelError]] = []
    try:
        statement = parser.whole(parser.statement)
    except ModelError as error:
        if any(word in (*QUERY_WORDS, *NAMED) and word not in variables for word in parser.heads):
            raise
        failures.append((parser.tokens.position, error))
    try:
        law = parser.whole(parser.law)
    except ModelError as error:
        failures.append((parser.tokens.position, error))
    if statement is not None and (law is None or not _means_variable(text, law, parser, variables)):
        return _assumption(text, statement)
    if law is None:
        raise max(failures, key=lambda failure: failure[0])[1]
    _check_spelling(text, law, variables)
    return tree.Assumption(text, law)


def _assumption(text: str, found: tuple[tree.Comparison, ...] | tree.Named) -> tree.Assumption:
    if not isinstance(found, tree.Named):
        return tree.Assumption(text, found)
    if found.factor is not None and not 1 <= found.factor < math.inf:
        raise ModelError(
            f"In the assumption {text}: the factor must be at least 1, which means no "
            f"confounding; not {found.factor:g}. It limits the ratio in both directions."
        )
    return tree.Assumption(text, (tree.Comparison(found, "=", tree.Number(1)),), found)


def _means_variable(text: str, law: object, parser: Parser, variables: Collection[str]) -> bool:
    """Whether a text that reads both ways is about a variable: RR(X=1, Z=0) is, RR(X, Y) is not."""
    if not (shared := sorted(word for word in parser.heads if word in variables)):
        return False
    bare = bare_settings(term for term in terms_in(law) if term.variable in shared)
    if len(bare) == 1 and {"P", "E"}.isdisjoint(shared):
        return not bare.pop()
    raise ModelError(
        f"The assumption {text} can be read in two ways, because a variable is called "
        f'{shared[0]}. Quote the name, as in "{shared[0]}"(X=1), to mean the variable, or '
        f"double the brackets, as in P((X=1)), to mean a probability or an expectation."
    )


def _check_spelling(text: str, law: object, variables: Collection[str]) -> None:
    """Pr(Y=1), or a slip such as monotone_respons(X, Y), would otherwise pass for a variable."""
    for term in (term for term in terms_in(law) if term.variable not in variables):
        word = term.variable
        if word in NAMED:
            raise ModelError(f"In {text}: {word} must be an assumption of its own.")
        offer = hint(f"{word}(", 0)
        if True in bare_settings([term]):
            offer = offer or suggestion(word, (*variables, *NAMED, *QUERY_WORDS))
        if offer:
            raise ModelError(f'In the assumption {text}: "{word}" is unknown.{offer}')
