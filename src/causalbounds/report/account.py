"""Answers in words: what they do and do not establish, and who is in their witnesses."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from causalbounds.core.errors import TooLargeError
from causalbounds.language.grammar import parse_query
from causalbounds.model.scm import Specified
from causalbounds.report.rows import Row
from causalbounds.report.witnesses import Shares, tabulate

_WIDTH = 88  # Characters on a line of the terminal.


@dataclass(frozen=True)
class Account:
    """`witnesses` pairs each table with its title. `remarks` say how to read them, or why none."""

    row: Row
    witnesses: tuple[tuple[str, Shares], ...]
    remarks: tuple[str, ...]

    @staticmethod
    def of(row: Row, query: str, witnesses: Callable[[], list[Specified]]) -> "Account":
        if row.estimated:
            return Account(row, (), ())
        try:
            tables = [tabulate(model, parse_query(query)) for model in witnesses()]
        except TooLargeError as error:
            return Account(row, (), (f"The witnesses are too large to show. {error}",))
        if not tables or not row.inner:
            return Account(row, (), (f"No witness was found to show for {row.label}.",))
        fits = "fits the data" if row.compatible else "comes closest to the data"
        if row.identified:
            titles = [f"A witness that {fits}:"]
        else:
            ends = f"the bounds {row.answer}" if row.sharp else f"the inner {row.brief(row.inner)}"
            titles = [f"A witness at the {end} end of {ends}:" for end in ("low", "high")]
        reading = (
            "Shares are of the whole population. A witness is an example of a model that "
            f"{fits}, and no estimate of who is there."
        )
        remarks = tuple(filter(None, (reading, tables[0].key)))
        return Account(row, tuple(zip(titles, tables, strict=False)), remarks)


def describe(accounts: Sequence[Account]) -> str:
    """What holds for several answers is said with the first of them."""
    paragraphs: list[str] = []
    said: set[str] = set()

    def fresh(texts: Sequence[str]) -> list[str]:
        new = [text for text in texts if text not in said]
        said.update(new)
        return new

    for account in accounts:
        row = account.row
        paragraphs.append(_fill([*meaning(row), *fresh(provisos(row))]))
        for title, table in account.witnesses:
            paragraphs.append(f"{title}\n{textwrap.indent(str(table), '  ')}")
        paragraphs.append(_fill(fresh(account.remarks)))
        if lines := fresh(row.diagnostics):
            listed = (_fill([line], "  - ", "    ") for line in lines)
            subject = "estimate" if row.estimated else "confidence interval"
            paragraphs.append("\n".join([f"The {subject} rests on:", *listed]))
    return "\n\n".join(filter(None, paragraphs))


def _fill(sentences: Sequence[str], first: str = "", later: str = "") -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, first, later)
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.fill(" ".join(sentences))


def meaning(row: Row, briefly: bool = False) -> Iterator[str]:
    """The sentences that are about this answer alone.

    `briefly` is for a page that has already given the label, the caveats and the confidence.
    """
    name = row.query or row.label
    name += f' ("{row.label}")' * bool(row.query and not briefly)
    place = f"{'at' if row.identified else 'in'} {row.answer}"
    if not row.compatible:
        closest = "The models that come closest to the data put"
        source = "If the model held, the estimate would put" if row.estimated else closest
        refuted = f"The data refute the model, so this establishes nothing about {name}"
        yield f"{refuted} in the population. " * (not briefly) + f"{source} it {place}."
    elif row.estimated and row.identified:
        yield f"{name} is estimated to be {row.answer}{_errors(row)}."
    elif row.estimated:
        yield f"The bounds on {name} are estimated to be {row.answer}{_errors(row)}."
    else:
        yield f"Every model that fits the data puts {name} {place}."
    for note in () if briefly else row.notes:
        yield f"That is {note}." if note.startswith(("counting", "on ")) else f"Note: {note}."
    yield _tightness(row)
    if row.sampling and not briefly:
        doubt = "" if row.compatible else ", and it too rests on the model"
        yield (
            f"Allowing for sampling error, the {row.percent} confidence interval is "
            f"{row.brief(row.sampling)}{doubt}."
        )


def _errors(row: Row) -> str:
    low, high = row.errors or (math.nan, math.nan)
    known = [
        f"{float(f'{error:.2g}'):,g}"
        for end, error in ((row.outer.low, low), (row.outer.high, high))
        if math.isfinite(end) and math.isfinite(error)
    ]
    if not known:
        return ""
    if row.identified:
        return f", with a standard error of {known[0]}"
    if len(known) == 1:
        return f", with a standard error of {known[0]} at the finite end"
    return f", with standard errors of {known[0]} and {known[1]}"


def _tightness(row: Row) -> str:
    models = "Models that fit" if row.compatible else "Such models"
    if row.identified:
        return "The query is identified."
    if row.estimated:
        return (
            "The value may lie anywhere between the ends. More data would make them more precise, "
            "but need not bring them together."
        )
    if row.sharp:
        finite = math.isfinite(row.outer.low) and math.isfinite(row.outer.high)
        return (
            f"{models} {'reach' if finite else 'reach or approach'} both ends, so no narrower "
            "interval follows, and the middle is no better supported than the ends."
        )
    if row.inner:
        return (
            f"{models} were found to reach only {row.brief(row.inner)}. The narrowest valid "
            "interval lies between the two, and values in the gap are neither shown possible nor "
            "ruled out."
        )
    return "No model was found to reach either end, so a narrower interval may be valid too."


def provisos(row: Row) -> list[str]:
    """The sentences that read the same for every answer that they apply to."""
    found = []
    if row.compatible:
        found.append(
            "These numbers tell of the population only if the graph and the assumptions are right."
        )
    if not row.sampled:
        found.append("The data are a whole population, so there is no sampling error.")
    elif row.estimated and not row.confidence:
        found.append("Estimates vary from sample to sample: report a confidence interval too.")
    elif not row.confidence:
        found.append("The data are taken as exact: sampling error is not included.")
    if row.warned:
        found.append("There are warnings, which should be reported with these numbers.")
    return found


def reading(row: Row) -> str:
    """What an answer says of the sign of an effect, in a few words; nothing if it is no effect."""
    null = row.scale.null
    if not row.scale.effect or not row.compatible:
        return ""
    if not (side := row.outer.side(null)):
        return f"includes {null:g}, which is no effect"
    where = f"{'above' if side > 0 else 'below'} {null:g}"
    if not row.sampling:
        return where + ", sampling error aside" * row.sampled
    if row.sampling.side(null):
        return f"{where}, beyond sampling error"
    return f"{where}, but within sampling error of it"
