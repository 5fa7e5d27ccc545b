"""The tables of a problem: the truth's exact distribution, as some study would record it."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from .expressions import Binary, Term, equals

LOSS_RATES = (0, 0, 0.25, 0.5, 0.5, 1)


@dataclass
class Table:
    """`rows` map states of `columns`, with None where one is missing, to shares of their arm."""

    columns: list
    do: list = field(default_factory=list)
    given: object = None
    missing: str | None = None
    rows: dict = field(default_factory=dict)

    def arm(self, row):
        """What was set in a row."""
        return {v: row[self.columns.index(v)] for v in self.do}


def draw_tables(dice, model):
    recorded = [v for v in model.variables if v != "S"]
    if dice.has("hidden"):
        recorded.remove(dice.choice(recorded[:-1]))
    tables = [Table(recorded)]
    if dice.has("tables"):
        tables = [_partial_table(dice, recorded) for _ in range(dice.choice([2, 2, 3]))]
    if dice.has("survey"):
        tables[-1] = Table(recorded)
    for table in tables if dice.has("selection") else ():
        first = table is tables[0]
        given = _selection(dice, model, [v for v in recorded if v not in table.do], first)
        occurs = all(model.truth.joint(recorded, arm, given) for arm in _arms(model, table))
        if occurs and (first or dice.chance(0.3)):
            table.given = given
    if dice.has("missing"):
        tables[0].missing = dice.choice(["any", "ignorable"])
    for table in tables:
        fill(dice, model, table)
        for row in table.rows if dice.has("noisy") else ():
            table.rows[row] *= dice.uniform(0.5, 1.5)
    return tables


def fill(dice, model, table):
    """Give a table its rows. An arm may be absent, but no column is wholly missing."""
    arms = _arms(model, table)
    while not table.rows or any(set(own) == {None} for own in zip(*table.rows, strict=True)):
        free = [v for v in table.columns if v not in table.do]
        gappy = dice.sample(free, min(len(free), dice.choice([1, 1, 2]))) if table.missing else []
        rates, table.rows = {}, Counter()
        for arm in [arm for arm in arms if dice.chance(0.85)] or arms:
            for row, p in model.truth.joint(table.columns, arm, table.given).items():
                for seen, share in _with_losses(dice, table, row, gappy, rates):
                    table.rows[seen] += p * share


def _with_losses(dice, table, row, gappy, rates):
    """How a row may be recorded. Ignorable losses depend only on what is never lost."""
    cell = dict(zip(table.columns, row, strict=True))
    reason = tuple(k for v, k in cell.items() if table.missing == "any" or v not in gappy)
    for lost in itertools.product([False, True], repeat=len(gappy)):
        share, gone = 1.0, dict(zip(gappy, lost, strict=True))
        for v in gappy:
            rate = rates.setdefault((v, reason), dice.choice(LOSS_RATES))
            share *= rate if gone[v] else 1 - rate
        if share:
            yield tuple(None if gone.get(v) else k for v, k in cell.items()), share


def _arms(model, table):
    states = itertools.product(*(range(model.size[v]) for v in table.do))
    return [dict(zip(table.do, arm, strict=True)) for arm in states]


def _partial_table(dice, recorded):
    columns = [v for v in recorded if dice.chance(0.75)] or recorded
    return Table(columns, [v for v in columns[:-1] if dice.chance(0.3)])


def _selection(dice, model, natural, first):
    a, b = (equals(Term(v), dice.randrange(model.size[v])) for v in dice.sample(natural * 2, 2))
    if "S" not in model.variables:
        return dice.choice([a, Binary(a, "or", b)])
    s = equals(Term("S"), 1 if first else dice.randrange(2))
    return dice.choice([s, s, s, s, Binary(s, "or", a), Binary(s, "and", a)])
