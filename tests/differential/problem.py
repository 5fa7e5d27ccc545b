"""A model with its tables, assumptions and queries, as a script that a user could run."""

import functools
import re

from .expressions import (
    Binary,
    Judgement,
    Likelihood,
    Measure,
    NamedAssumption,
    Shorthand,
    Term,
    equals,
    parts,
)
from .families import Dice
from .models import Model
from .questions import Questions
from .scm import Fixed
from .tables import draw_tables

OTHER_NAMES = ["zz", "k1", "Q", "m", "aa", "W"]


class Wording:
    """One way to write a problem down. Given dice, it changes all that should not matter."""

    def __init__(self, variables=(), dice=None):
        self._dice = dice
        self._new = dict(zip(variables, self.order(OTHER_NAMES), strict=False))
        self._old = {new: old for old, new in self._new.items()}
        self.scale = dice.choice([1, 7, 1e6]) if dice else 1

    def order(self, items):
        items = list(items)
        return self._dice.sample(items, len(items)) if self._dice else items

    def rename(self, text):
        return re.sub(r"\w+", lambda word: self._new.get(word[0], word[0]), str(text))

    def original(self, text):
        return re.sub(r"\w+", lambda word: self._old.get(word[0], word[0]), text)


AS_DRAWN = Wording()


class Problem:
    """`units` is the number of units behind each arm of a table."""

    def __init__(self, family, seed):
        self.dice = dice = Dice(family, seed)
        self.model = Model(dice)
        self.tables = draw_tables(dice, self.model)
        self.units = dice.choice([1, 1e3, 1e9, 1e14] if dice.has("tiny") else [1e3, 1e5])
        self.questions = Questions(dice, self.model)
        count = dice.choice([1, 1, 2, 3]) if dice.has("assume") else 0
        self.assumptions = [self.questions.assumption() for _ in range(count)]
        self.queries = [self.questions.query() for _ in range(3)]

    def echoes(self):
        """Queries that only read back what the tables and the assumptions say."""
        indirect = len(self.tables) > 1 or self.dice.has("hidden")
        for table in self.tables:
            row = max(table.rows, key=table.rows.get)
            cell = {v: k for v, k in zip(table.columns, row, strict=True) if k is not None}
            events = [equals(Term(v), k) for v, k in cell.items() if v not in table.do]
            if events and (indirect or table.given or table.missing):
                body = functools.reduce(lambda a, b: Binary(a, "and", b), events)
                do = tuple((v, Fixed(cell[v])) for v in table.do)
                yield Measure("P", body, (table.given,) if table.given else (), do)
        yield from (own.left for own in self.assumptions if isinstance(own, Judgement))

    def script(self, wording=AS_DRAWN):
        """Python that defines `network`, where `cb` is the library."""
        data = self.population() if self.dice.has("population") else self._tables(wording)
        arguments = ", ".join(f"{key}={value!r}" for key, value in self._arguments(wording).items())
        return (
            f"model = cb.Model({self._graph(wording)!r}, {arguments})\n"
            f"data = {data}\n"
            "network = model.fit(data)\n"
        )

    def _graph(self, wording):
        model = self.model
        lines = [v for v in model.variables if not model.parents[v]]
        edges = (model.parents | model.latent_parents).items()
        lines += [f"{parent} -> {v}" for v, parents in edges for parent in parents]
        noise = {u: [u[1:]] for u in model.declared if u not in model.latents}
        for u, children in (model.latents | noise).items():
            if len(children) == 2 and u not in model.declared and not model.latent_parents:
                lines.append(" <-> ".join(wording.order(children)))
            else:
                lines.append(f"{u} [latent]; {u} -> {{{' '.join(children)}}}")
        return wording.rename("; ".join(wording.order(lines)))

    def _arguments(self, wording):
        model, name = self.model, wording.rename
        order = list if self._reads_order() else wording.order
        named = wording.order(model.variables + model.declared)
        arguments = {"states": {name(v): order(range(model.size[v])) for v in named}}
        if model.known:
            arguments["equations"] = self._equations(sorted(model.known), name)
        if self.assumptions:
            arguments["assume"] = [name(own) for own in wording.order(self.assumptions)]
        return arguments

    def _reads_order(self):
        """Whether anything depends on the order of the states."""
        return self.model.known or any(
            isinstance(part, Likelihood | Shorthand | NamedAssumption)
            or (isinstance(part, Binary) and part.sign[0] in "<>")
            for part in parts((*self.queries, *self.assumptions))
        )

    def _equations(self, variables, name=str):
        pairs = ((v, self.model.truth.equations[v]) for v in variables)
        return {
            name(v): {"inputs": list(map(name, inputs)), "table": table.tolist()}
            for v, (inputs, table) in pairs
        }

    def _tables(self, wording):
        lines, name = [], wording.rename
        for table in wording.order(self.tables):
            rows, places = wording.order(table.rows), wording.order(enumerate(table.columns))
            columns = {name(v): [row[k] for row in rows] for k, v in places}
            columns["n"] = [table.rows[row] * self.units * wording.scale for row in rows]
            options = {
                "weights": "n",
                "do": list(map(name, table.do)),
                "missing": table.missing,
                "given": table.given and name(table.given),
                "sample_size": self.units == 1 and len(self.tables) > 1 and 1000,
            }
            written = ", ".join(f"{key}={value!r}" for key, value in options.items() if value)
            lines.append(f"    cb.Data({columns}, {written}),\n")
        return f"[\n{''.join(lines)}]"

    def population(self):
        """Python that gives the truth as one of the library's SCMs."""
        truth = self.model.truth
        lines = [f"{u} [latent]" for u in truth.chances]
        lines += [f"{p} -> {v}" for v, (inputs, _) in truth.equations.items() for p in inputs]
        states = {v: list(range(self.model.size[v])) for v in self.model.variables}
        population = {u: p.tolist() for u, p in truth.chances.items()}
        return (
            f"cb.SCM({'; '.join(lines)!r}, equations={self._equations(truth.equations)}, "
            f"states={states}, population={population})"
        )
