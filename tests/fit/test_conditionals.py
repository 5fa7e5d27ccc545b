"""EM on the conditionals, against the polynomial route and plain sums. The data are simulated."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.fit import conditionals
from causalbounds.fit.groups import Route
from tests.support import quietly


def simulate(parents, units, lost, seed, confounded=""):
    """Binary variables that tend to follow their parents, each missing with the chance `lost`."""
    rng, columns = np.random.default_rng(seed), {}
    shared = rng.normal(size=units)
    for variable, own in parents.items():
        push = sum(rng.uniform(0.5, 1.5) * (2 * columns[v] - 1) for v in own)
        push += shared * (variable in confounded) + rng.logistic(size=units)
        columns[variable] = (push > 0).astype(int)
    return {v: np.where(rng.random(units) < lost, np.nan, own) for v, own in columns.items()}


def fitted(graph, data, assume=()):
    with quietly():
        return cb.Model(graph, assume=assume).fit(data, missing="ignorable")


def routes(network):
    return {fit.route for fit in network._fitted.groups}


def log_likelihood(network):
    return sum(fit.group.counts @ fit.logs for fit in network._fitted.groups)


CHAIN, FORK = {"Z": "", "X": "Z", "Y": "X"}, {"Z": "", "X": "Z", "Y": "ZX"}
DESIGNS = {
    "chain": ("Z -> X -> Y", CHAIN, (), "PNS(Z, Y)"),
    "collider": ("{Z X} -> Y", {"Z": "", "X": "", "Y": "ZX"}, (), "ATE(X, Y)"),
    "instrument": ("Z -> X -> Y; X <-> Y", CHAIN, (), "ATE(X, Y)"),
    "front door": ("Z -> X -> Y; Z <-> Y", CHAIN, (), "ATE(Z, Y)"),
    "a law that binds": ("Z -> X -> Y; Z -> Y", FORK, ["Y(X=1, Z=0) <= Y(X=0, Z=0)"], "PNS(X, Y)"),
    "no compliers": ("Z -> X -> Y; X <-> Y", CHAIN, ["X(Z=1) <= X(Z=0)"], "ATE(X, Y)"),
}


@pytest.mark.parametrize(("seed", "design"), list(enumerate(DESIGNS)))
def test_it_finds_what_the_polynomial_route_does(design, seed, monkeypatch):
    graph, parents, assume, query = DESIGNS[design]
    data = simulate(parents, 600, 0.15, seed)
    fast = fitted(graph, data, assume)
    monkeypatch.setattr(conditionals, "fit_conditionals", lambda *_: None)
    plain = fitted(graph, data, assume)
    assert (routes(fast), routes(plain)) == ({Route.CONDITIONALS}, {Route.POLYNOMIAL})
    assert log_likelihood(fast) == pytest.approx(log_likelihood(plain), abs=1e-5)
    with quietly():
        found, expected = fast.bounds(query), plain.bounds(query)
    assert found.sharp
    assert (found.lower, found.upper) == pytest.approx((expected.lower, expected.upper), abs=2e-5)
    tests = [[(t.claim, t.freedom, t.refuted) for t in n.check().tests] for n in (fast, plain)]
    assert sorted(tests[0]) == sorted(tests[1])


@pytest.mark.parametrize(("seed", "best"), [(10, -39.576582), (17, -45.685901)])
def test_a_constraint_can_revive_an_entry_that_the_free_fit_left_at_zero(seed, best):
    """The best values are those of the polynomial route."""
    rng = np.random.default_rng(seed)
    units = rng.choice([8, 15, 40])
    cells = rng.choice(8, units, p=rng.dirichlet(np.full(8, 0.5)))
    columns = np.array(np.unravel_index(cells, (2, 2, 2)), dtype=float)
    columns[rng.random(columns.shape) < 0.25] = np.nan
    network = fitted("Z -> X -> Y; X <-> Y", dict(zip("ZXY", columns, strict=True)))
    assert log_likelihood(network) == pytest.approx(best, abs=1e-5)


def test_a_long_chain_is_identified_as_a_complete_table_is():
    parents = {f"V{k}": [f"V{k - 1}"] * bool(k) for k in range(12)}
    data = simulate(parents, 3000, 0.05, 0)
    network = fitted(" -> ".join(parents), data)
    bounds = network.bounds("ATE(V2, V5)")
    assert (network.compatible, bounds.sharp, bounds.identified) == (True, True, True)
    assert "contraction" in bounds.plan
    # Plain EM, by the forward and backward sums of a Markov chain.
    seen = np.nan_to_num(np.array(list(data.values())), nan=-1)[:, :, None]
    allowed = 1.0 * ((seen == [0, 1]) | (seen < 0))
    first, steps = np.full(2, 0.5), np.full((11, 2, 2), 0.5)
    for _ in range(40):
        forward, backward = [first * allowed[0]], [allowed[-1]]
        for k in range(11):
            forward.append(forward[-1] @ steps[k] * allowed[k + 1])
            backward.insert(0, backward[0] @ steps[10 - k].T * allowed[10 - k])
        weights = 1 / forward[-1].sum(axis=1, keepdims=True)
        pairs = steps * [(forward[k] * weights).T @ backward[k + 1] for k in range(11)]
        first, steps = pairs[0].sum(axis=1) / 3000, pairs / pairs.sum(axis=2, keepdims=True)
    effect = np.prod(steps[2:5, 1, 1] - steps[2:5, 0, 1])
    assert bounds.lower == pytest.approx(effect, abs=1e-9)


def stratified(*more):
    """W -> {X Y}; X -> Y, where nobody in the last of twelve strata is seen with X=1."""
    rng = np.random.default_rng(0)
    cells = [(w, x, y) for w, x, y in np.ndindex(12, 2, 2) if (w, x) != (11, 1)]
    lines = [(*cell, int(rng.integers(20, 60))) for cell in cells]
    lines += [(w, None, y, 9) for w, y in np.ndindex(11, 2)] + [(None, 0, 0, 5), *more]
    return dict(zip("WXYn", map(list, zip(*lines, strict=True)), strict=True))


@pytest.mark.parametrize("more", [[], [(11, 1, None, 40)], [(11, 1, 0, 7), (11, None, 1, 30)]])
def test_what_the_rows_leave_open_stays_open(more, monkeypatch):
    model, found = cb.Model("W -> {X Y}; X -> Y"), []
    monkeypatch.setattr(conditionals, "_FEW_ROWS", 0)
    for route in Route.CONDITIONALS, Route.POLYNOMIAL:
        with quietly():
            network = model.fit(stratified(*more), weights="n", missing="ignorable")
            bounds = network.bounds("P(Y(X=1)=1 | W=11)")
        assert routes(network) == {route}
        assert bounds.sharp
        found.append((bounds.lower, bounds.upper))
        monkeypatch.setattr(conditionals, "fit_conditionals", lambda *_: None)
    assert found[0] == pytest.approx(found[1], abs=1e-5)
    assert (found[0][1] - found[0][0] > 0.99) == (len(more) < 2)


def test_an_unrecorded_class_keeps_both_of_its_labellings():
    """Its likelihood has two separate maxima, each of which would pass a test of rank."""
    data = simulate({"H": "", "A": "H", "B": "H", "C": "H"}, 20_000, 0.0, 1)
    del data["H"]
    with quietly():
        network = cb.Model("H -> {A B C}", states={"H": [0, 1]}).fit(data)
    assert routes(network) == {Route.POLYNOMIAL}


def test_a_cancelled_run_stops_the_fit():
    parents = {f"V{k}": [f"V{k - 1}"] * bool(k) for k in range(12)}
    reports = []

    def follow(progress):
        reports.append(progress.task)
        if reports.count("fitting") == 60:
            run.cancel()

    with cb.Run(progress=follow) as run, pytest.raises(cb.CausalBoundsError, match="cancelled"):
        fitted(" -> ".join(parents), simulate(parents, 3000, 0.05, 0))
    assert reports.count("fitting") <= 62
