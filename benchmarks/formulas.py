"""Deriving formulas, and evaluating one on a million simulated tables.

python -m benchmarks.formulas [SECONDS]

SECONDS is the time limit for the instruments whose terms are too many to derive by default.
"""

import itertools
import sys

import numpy as np
import polars

import causalbounds as cb
from benchmarks.timing import best, duration, heading, row, timed
from causalbounds.api.formula_data import Groups
from causalbounds.formulas.evaluation import Values

IV = "Z -> X -> Y; X <-> Y"
EFFECT = "ATE(X=1 vs 0, Y=1)"
TABLES, FITTED = 1_000_000, 30


def instrument(*sizes):
    return cb.Model(IV, states=dict(zip("ZXY", map(range, sizes), strict=True)))


def deriving():
    heading("model", "terms an end", "derived", "and printed")
    models = {"instrument, 2 x 2 x 2": instrument(2, 2, 2)}
    models["two instruments"] = cb.Model("{A B} -> X -> Y; X <-> Y")
    for sizes in ((3, 2, 2), (2, 3, 3), (3, 3, 2), (3, 2, 3)):
        models[f"instrument, {' x '.join(map(str, sizes))}"] = instrument(*sizes)
    cb.Model("A -> B").formula("PNS(A, B)")  # Loads the modules.
    for name, model in models.items():
        seconds, formula = timed(model.formula, EFFECT)
        row(name, len(formula.lower), duration(seconds), duration(seconds + timed(str, formula)[0]))


def simulated(rng, sizes, count, units):
    """Counts for each table and cell, from mixtures of a few response types and of the even one."""
    z, x, y = sizes
    chances = np.full((count, z, x, y), 0.2 / (x * y))
    tables, levels = np.arange(count)[:, None], np.arange(z)
    for share in rng.dirichlet(np.ones(6), count).T * 0.8:
        took, outcomes = rng.integers(x, size=(count, z)), rng.integers(y, size=(count, x))
        chances[tables, levels, took, outcomes[tables, took]] += share[:, None]
    return rng.multinomial(units, chances.reshape(count, -1) / z)


def frame(sizes, counts):
    cells = np.array(list(itertools.product(*map(range, sizes))), dtype=np.int8)
    columns = dict(zip("ZXY", np.tile(cells, (len(counts), 1)).T, strict=True))
    variants = np.repeat(np.arange(len(counts)), len(cells))
    return polars.DataFrame({"variant": variants, **columns, "n": counts.ravel()})


def too_many(seconds):
    heading("k", "refused after", f"terms in {seconds:g} s", "sharp on", "binding terms")
    for k in (3, 4):
        model = instrument(k, k, k)
        counts = simulated(np.random.default_rng(0), (k,) * 3, 10, 10**6)
        refusal, _ = timed(refused, model)
        formula, sharp = model.formula(EFFECT, time_limit=seconds), 0
        for own in counts:
            network = model.fit(table := frame((k,) * 3, own[None]), weights="n")
            bounds, parts = network.bounds(EFFECT), formula._derivation
            tallied = tally(formula, table)
            values = Values(tallied, {})
            ends = values.end(parts.lower)[0], -values.end(parts.negated)[0]
            sharp += np.isclose(ends, (bounds.lower, bounds.upper), rtol=0, atol=1e-6).sum()
        binding, terms = timed(network.binding_terms, EFFECT)
        assert all(terms)
        ends = f"{sharp} of {2 * len(counts)} ends"
        row(k, duration(refusal), len(formula.lower), ends, duration(binding))


def refused(model):
    try:
        model.formula(EFFECT)
    except cb.TooLargeError:
        return
    raise AssertionError("It has a formula now, so time it with the others.")


def tally(formula, table):
    """The table as the counts that `evaluate` works on, once it has read them."""
    setting = formula._derivation.setting
    groups = Groups.read(setting.model, [cb.Data(table, weights="n")], "variant")
    return groups.recoded(setting.structure).tallied(setting.structure, setting.tables)[0]


def evaluating():
    model = instrument(2, 2, 2)
    counts = simulated(np.random.default_rng(0), (2, 2, 2), TABLES, 100_000)
    table, formula = frame((2, 2, 2), counts), model.formula(EFFECT)
    whole, found = timed(lambda: formula.evaluate(table, weights="n", by="variant"))
    assert found["flag"].null_count() == TABLES

    def fits():
        tables = (table[8 * k : 8 * k + 8] for k in range(FITTED))
        return [model.fit(own, weights="n").bounds(EFFECT) for own in tables]

    tallied, evaluator = tally(formula, table), formula._derivation.evaluator
    shares, terms = counts / 1.0, np.ones((8, 16))
    tasks = fits, lambda: evaluator(tallied, TABLES, {}), lambda: shares @ terms
    (fitting, bounds), (seconds, _), (product, _) = best(tasks, 3)
    expected = [(own.lower, own.upper) for own in bounds]
    assert np.allclose(found.select("lower", "upper")[:FITTED], expected, atol=1e-6)
    each = fitting / FITTED * TABLES
    heading(f"{TABLES:,} instrument tables", "time", "times faster than fitting")
    for name, own in (
        (f"Fitting each, from {FITTED} of them", each),
        ("`evaluate`, with reading the frame", whole),
        ("`evaluate`, reading aside", seconds),
        ("One product of 1,000,000 x 8 and 8 x 16", product),
    ):
        row(name, duration(own) if own < 1000 else f"{own:,.0f} s", f"{each / own:,.0f}")


if __name__ == "__main__":
    deriving()
    evaluating()
    too_many(float(sys.argv[1]) if sys.argv[1:] else 10.0)
