"""What to write instead of another tool's notation."""

import re
from collections.abc import Iterator

from causalbounds.language import tree
from causalbounds.language.tokens import LETTER, quote
from causalbounds.language.walking import walk

_NEAR = 80  # Characters on each side of an error in which its cause is looked for.
_MOST_PARTS = 6  # Of a hyphenated name that is recognised.
# The patterns are compiled only after an error, since that takes longer than a small study.
_HYPHENATED = rf"{LETTER}+(?:[-\u2010-\u2013/+]{LETTER}+)+"
_SPACED = rf"{LETTER}+(?:[^\S\n]{LETTER}+)+"
_KEYWORDS = {"and", "or", "not", "if", "else", "vs"}

# What stands just before an error, what stands at it, and the remedy.
_NOTATIONS = [
    ("", r"(?:Pr|Prob|prob|p|\u2119)\s*[(\[]", "A probability is written P(...)."),
    ("", r"(?:mean|Mean|Ex|\U0001d53c)\s*[(\[]", "A mean is written E[...]."),
    ("", r"median\s*\(", "A median is written as in quantile(Y(X=1), 0.5)."),
    ("", r"[PE]\s*\{", "Use round brackets after P, and square ones after E."),
    (r"\w", r"\{|\^[{(\w]\w*=|@", "A potential outcome is written as in Y(X=1)."),
    ("", r"\^", "There are no powers. Multiply instead."),
    (r"\*", r"\*", "There are no powers. Multiply instead."),
    ("", r"[\u201c\u201d\u201e\u2018\u2019\u00ab]", 'Use straight quotes, as in "Age group".'),
    ("", r"\\", "Write plain text and not LaTeX, as in P(Y(X=1)=1 | W >= 2)."),
    ("", r"\|", "One bar starts a query's conditions. For either of two events, write or."),
    ("", r":\|:|given\b", "Conditions follow a bar, as in P(Y=1 | W=1)."),
    ("", r";", "Part events with commas, and give each query or assumption separately."),
    ("", r"%?in\b|\u2208", "For a set of states write Y=1 or Y=2, or 1 <= Y <= 2."),
    (r"\d", r"%", "Write a share as a fraction, such as 0.05."),
    ("=", r"[<>]", "The signs are <= and >=; and A implies B is written not A or B."),
    ("", r"(?:AND|OR|NOT|And|Or)\b(?!\()", "Write and, or and not in small letters."),
    ("", r"\u22a5|\u2aeb", "Independence is stated by the graph."),
]


def hint(text: str, place: int) -> str:
    """A sentence about the syntax error at `place`, with a leading space; or nothing."""
    start = max(place - _NEAR, 0)
    before, after = text[start:place], text[place : place + _NEAR]
    for behind, ahead, remedy in _NOTATIONS:
        if re.match(ahead, after) and re.search(behind + r"\s*$", before):
            return f" {remedy}"
    for pattern in _HYPHENATED, _SPACED:
        for name in re.finditer(pattern, before + after):
            if name.start() < len(before) < name.end() and _KEYWORDS.isdisjoint(name[0].split()):
                return needs_quotes(name[0])
    return ""


def needs_quotes(name: str) -> str:
    return f" A name with a space or a sign in it needs quotes, as in {quote(name)}."


def hyphenated(root: object) -> Iterator[str]:
    """The subtractions in a tree, each written as the name that it may have been meant for."""

    def word(part: tree.Expression) -> str:
        if isinstance(part, tree.Name | tree.Term):
            return part.text if isinstance(part, tree.Name) else part.variable
        return repr(part.value) if isinstance(part, tree.Number) else "()"

    for node in walk(root):
        if isinstance(node, tree.Arithmetic):
            words = [word(node.first), *(word(part) for _, part in node.rest)]
            for first in range(len(words)):
                for last in range(first + 1, min(first + _MOST_PARTS, len(words))):
                    if all(sign == "-" for sign, _ in node.rest[first:last]):
                        yield "-".join(words[first : last + 1])
