"""Tokens, shared by the grammars of queries, graphs and networks.

All are parsed by recursive descent: keywords stay usable as names, errors can say what was
expected, and no parser tables are built at start-up.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from causalbounds.core.errors import CausalBoundsError, TooLargeError
from causalbounds.core.limits import MAX_NESTING, MAX_TOKENS

# Letters of every script with their combining marks, but no typographic quote, dash or sign.
LETTER = r"[\w\u0300-\u1fff\u3040-\ud7ff]"
QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|`[^`]*`"""


class Token(NamedTuple):
    """`kind` is the name of the pattern's group that matched, or "end"."""

    kind: str
    text: str
    place: int


def quote(text: str) -> str:
    """`text` as a token that reads back as itself."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


class Tokens:
    """A cursor over a text. The pattern's groups name the kinds; "space" is skipped.

    `spellings` maps a sign to the one that it stands for. `hint` is given the text and the place
    of an error, and may offer a sentence about it.
    """

    def __init__(
        self,
        text: str,
        pattern: re.Pattern[str],
        what: str,
        error: type[CausalBoundsError],
        spellings: Mapping[str, str] | None = None,
        hint: Callable[[str, int], str] = lambda *_: "",
    ) -> None:
        if not isinstance(text, str):
            raise error(f"The {what} must be a text, not {text!r}.")
        self._text, self._what, self._error, self._hint = text, what, error, hint
        self._depth = 0
        self.position = 0
        self._tokens: list[Token] = []
        for match in pattern.finditer(text):
            kind, found = match.lastgroup or "", match.group()
            if kind == "quoted":
                found = re.sub(r"""\\([\\"'])""", r"\1", found[1:-1])
            elif found in ("'", '"', "`"):
                raise self.fail("this quote is never closed", Token(kind, found, match.start()))
            elif spellings:
                found = spellings.get(found, found)
            if kind != "space":
                self._tokens.append(Token(kind, found, match.start()))
            if len(self._tokens) > MAX_TOKENS:
                raise TooLargeError(f"The {what} has more than {MAX_TOKENS:,} words and signs.")
        self._tokens.append(Token("end", "", len(text)))

    def peek(self, ahead: int = 0) -> Token:
        try:
            return self._tokens[self.position + ahead]
        except IndexError:
            return self._tokens[-1]

    def next(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def at(self, *texts: str, ahead: int = 0) -> bool:
        """Whether a sign or bare word among `texts` comes next."""
        token = self.peek(ahead)
        return token.text in texts and token.kind != "quoted"

    def take(self, *texts: str) -> str | None:
        return self.next().text if self.at(*texts) else None

    def expect(self, *texts: str) -> str:
        if not self.at(*texts):
            raise self.expected(" or ".join(map(quote, texts)))
        return self.next().text

    def finish(self) -> None:
        if self.peek().kind != "end":
            raise self.fail(f"{quote(self.peek().text)} does not belong here")

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth >= MAX_NESTING:
            raise self.fail(f"brackets nest more than {MAX_NESTING} deep")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def expected(self, wanted: str, hint: str = "") -> CausalBoundsError:
        token = self.peek()
        found = "the end" if token.kind == "end" else quote(token.text[:40])
        return self.fail(f"expected {wanted}, found {found}", hint=hint)

    def fail(self, problem: str, token: Token | None = None, hint: str = "") -> CausalBoundsError:
        """An error that shows the place of `token`, by default the next one."""
        place = (token or self.peek()).place
        column = place - self._text.rfind("\n", 0, place) - 1
        number = self._text.count("\n", 0, place) + 1
        line = self._text[place - column :].partition("\n")[0].replace("\t", " ")
        where = f"line {number}, " if "\n" in self._text else ""
        start, hint = max(column - 50, 0), hint or self._hint(self._text, place)
        return self._error(
            f"Syntax error in the {self._what} at {where}column {column + 1}: {problem}.{hint}\n"
            f"    {line[start : column + 30]}\n    {' ' * (column - start)}^"
        )
