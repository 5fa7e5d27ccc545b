"""On seeded random models and tables, the formula and its printed terms equal the solver."""

import random
from collections import Counter

import pytest

import causalbounds as cb
from tests.formulas.exact import World, instrument, random_world
from tests.support import quietly

SEEDS = 16


def random_query(rng, world):
    y = list(world.parents)[-1]
    x, other = rng.choice(world.parents[y]), rng.choice(list(world.parents)[:-1])
    return rng.choice(
        [
            f"ATE({other}=1 vs 0, {y})",
            f"ATE({x}=1 vs 0, {y})",
            f"ATT({x}=1 vs 0, {y})",
            f"PN({x}=1 vs 0, {y}=1)",
            f"PNS({x}=1 vs 0, {y}=1)",
            f"P({y}({x}=1) > {y}({x}=0) | {other}=0)",
            f"E[{y}({x}=0) | {y}=1] / 3 - 0.1 * P({y}({x}=1)=0)",
            f"P({y}({x}=1)=1) / P({other}=1)",
            f"P({y}({x}={{0: 0.3, 1: 0.7}})=1)",
        ]
    )


def random_assumptions(rng, world):
    y = list(world.parents)[-1]
    x = rng.choice(world.parents[y])
    return rng.choice(
        [
            *[[]] * 5,
            [f"{y}({x}=1) >= {y}({x}=0)"],
            [f"P({y}({x}=1) < {y}({x}=0)) <= 0.4"],
            [f"P({y}({x}=1)=1) >= P({y}({x}=0)=1)"],
            [f"monotone_selection({x}, {y})"],
            [f"confounding({x}, {y}) <= 1.5"],
        ]
    )


def one_group(formula, table, **more):
    with quietly():
        grouped = table | {"g": [0] * len(table["n"])}
        return formula.evaluate(grouped, weights="n", by="g", **more).row(0, named=True)


def compare(model, formula, implied, worlds, counts):
    query, scope = formula.query, {}
    exec(formula.to_python(), scope)
    for world in worlds:
        table, read = world.columns(), world.reader()
        if not all(map(read, implied)):
            with pytest.raises(ValueError, match="break an inequality"):
                scope["bounds"](table, "n")
            counts["broken"] += 1
            continue
        with quietly():
            network = model.fit(table, weights="n")
            bounds, terms = network.bounds(query), network.binding_terms(query)
        ends, row = pytest.approx((bounds.lower, bounds.upper), abs=1e-6), one_group(formula, table)
        assert (network.compatible, row["flag"]) == (True, None)
        assert (row["lower"], row["upper"]) == ends
        assert scope["bounds"](table, "n") == ends
        assert tuple(map(read, terms)) == ends
        if "   if " not in str(formula):
            assert (max(map(read, formula.lower)), min(map(read, formula.upper))) == ends
        counts["compared"] += 1


def check(seed, counts):
    rng = random.Random(seed)
    world = random_world(rng)
    query, assume = random_query(rng, world), random_assumptions(rng, world)
    model = cb.Model(world.graph, states=world.states, assume=assume)
    try:
        with quietly():
            formula, implied = model.formula(query), model.inequalities()
    except (cb.QueryError, cb.TooLargeError) as refusal:
        counts["refused" if "not linear" in str(refusal) else str(refusal)] += 1
    else:
        compare(model, formula, implied, [world.drawn(rng, count) for count in (1, 4)], counts)


def test_random_models():
    counts = Counter()
    for seed in range(SEEDS):
        check(seed, counts)
    assert counts["compared"] > SEEDS
    assert counts.keys() == {"compared", "broken", "refused"}


CHAIN = World({"Z": "", "X": "Z", "M": "X", "Y": "M"}, dict.fromkeys("ZXMY", 2), ["Z", "XM", "Y"])
DIRECT = World({"Z": "", "X": "Z", "Y": "ZX"}, dict.fromkeys("ZXY", 2), ["Z", "XY"])


@pytest.mark.parametrize(
    ("world", "query", "assume"),
    [
        (instrument(), "PN(X, Y)", ()),
        (instrument(), "ATT(X, Y)", ()),
        (instrument(), "PNS(X, Y)", "P(X(Z=1) < X(Z=0)) <= 0.35"),
        (instrument(), "ATE(X, Y)", "P(Y(X=1)=1 | X(Z=1) > X(Z=0)) >= 0.3"),
        (instrument(), "PS(X, Y)", "RR(X, Y) <= 3"),
        (CHAIN, "ATE(X, Y)", ()),
        (DIRECT, "P(Y(X=1)=1)", "monotone_instrument(Z, X, Y)"),
    ],
)
def test_weights_that_change_with_the_table(world, query, assume):
    rng, counts = random.Random(0), Counter()
    model = cb.Model(world.graph, states=world.states, assume=assume)
    worlds = [world.drawn(rng, count + 1) for count in range(4)]
    compare(model, model.formula(query), model.inequalities(), worlds, counts)
    assert counts["compared"] >= 2


def test_a_quotient_holds_the_truth_in_exact_arithmetic():
    formula = cb.Model(instrument().graph).formula("PN(X, Y)")
    lower, upper = ([*map(str, own)] for own in (formula.lower, formula.upper))
    for seed in range(40):
        world = instrument().drawn(random.Random(seed), seed % 4)
        truth = world.mean(lambda u: u(X=0)["Y"] == 0, lambda u: u()["X"] == u()["Y"] == 1)
        assert max(map(world.reader(), lower)) <= truth <= min(map(world.reader(), upper))


@pytest.mark.parametrize(
    ("world", "assumption", "values"),
    [
        (instrument(), "P(X(Z=1) < X(Z=0)) <= t", (0.3, 0.6)),
        (instrument(), "-t <= ATE(X, Y) <= 2 * t", (0.2, 0.5)),
        (instrument(), "P(Y(X=1) < Y(X=0)) <= t * P(Y=1)", (0.5, 0.9)),
        (World({"X": "", "Y": "X"}, {"X": 2, "Y": 2}, ["XY"]), "confounding(X, Y) <= t", (1, 1.7)),
    ],
)
def test_a_parameter_stays_a_symbol(world, assumption, values):
    model, query = cb.Model(world.graph), "PNS(X, Y)"
    formula, used = model.formula(query, assumption=assumption), 0
    for seed, value in ((seed, value) for seed in range(3) for value in values):
        own = world.drawn(random.Random(seed), 8)
        with quietly():
            fixed = model.assuming(assumption.replace("t", str(value)))
            bounds = fixed.fit(own.columns(), weights="n").bounds(query)
        row, read = one_group(formula, own.columns(), value=value), own.reader()
        assert (row["lower"], row["upper"]) == pytest.approx((bounds.lower, bounds.upper), abs=1e-6)
        if row["flag"] is None:
            assert min(read(term, t=value) for term in formula.upper) == pytest.approx(row["upper"])
            used += 1
    assert used >= 3


@pytest.mark.parametrize("world", [instrument(), DIRECT])
def test_experiments(world):
    model = cb.Model(world.graph)
    formula = model.formula("PNS(X, Y)", experiments=["X"])
    for seed in range(2):
        own = world.drawn(random.Random(seed))
        first, second = own.columns(X=0), own.columns(X=1)
        trial = cb.Data({key: first[key] + second[key] for key in first}, weights="n", do="X")
        data = [cb.Data(own.columns(), weights="n"), trial]
        network = model.fit(data)
        bounds, read = network.bounds("PNS(X, Y)"), own.reader()
        ends = pytest.approx((bounds.lower, bounds.upper), abs=1e-6)
        assert formula.evaluate(data) == ends
        assert (max(map(read, formula.lower)), min(map(read, formula.upper))) == ends
        assert tuple(map(read, network.binding_terms("PNS(X, Y)"))) == ends
