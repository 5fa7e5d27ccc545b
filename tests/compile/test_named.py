"""The named assumptions against their closed forms. All tables are invented."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.compile.named import expand_named, explained, implied_by_graph
from causalbounds.language.grammar import parse_assumption
from causalbounds.model.dagitty import parse_graph
from tests.support import quietly

BOW = "X -> Y; X <-> Y"
RESPONSE, SELECTION = "monotone_response(X, Y)", "monotone_selection(X, Y)"


def fit(graph, counts, *assume, values=None):
    """`counts` has an axis for each of the last of Z, X and Y. `values` are Y's states."""
    names = "ZXY"[-counts.ndim :]
    states = {v: list(range(size)) for v, size in zip(names, counts.shape, strict=True)}
    states["Y"] = states["Y"] if values is None else list(values)
    rows = list(np.ndindex(counts.shape))
    table = {v: [states[v][row[k]] for row in rows] for k, v in enumerate(names)}
    table["n"] = [int(counts[row]) for row in rows]
    return cb.Model(graph, states=states, assume=assume).fit(table, weights="n")


def assert_sharp(network, query, expected):
    bounds = network.bounds(query)
    assert network.compatible
    assert bounds.sharp
    assert (bounds.lower, bounds.upper) == pytest.approx(expected, abs=1e-6)


def rising_table(seed, levels, values):
    """Counts in which the mean of Y rises with X."""
    counts = np.random.default_rng(seed).integers(5, 60, (levels, len(values)))
    return counts[np.argsort(counts @ values / counts.sum(axis=1))]


def tilted_mean(values, chances, factor):
    """The largest mean under a density ratio in [1/factor, factor] (Dorn and Guo 2023).

    The ratio is `factor` above the quantile at factor / (factor + 1), and 1 / `factor` below it.
    """
    order = np.argsort(-values)
    upper_tail = np.diff(np.minimum(np.cumsum(chances[order]), 1 / (factor + 1)), prepend=0)
    return chances @ values / factor + (factor - 1 / factor) * upper_tail @ values[order]


def marginal_sensitivity(counts, values, x, factor):
    share, chances = counts[x].sum() / counts.sum(), counts[x] / counts[x].sum()
    others = [-tilted_mean(-values, chances, factor), tilted_mean(values, chances, factor)]
    return share * (chances @ values) + (1 - share) * np.array(others)


@pytest.mark.parametrize("factor", [1, 1.3, 4])
@pytest.mark.parametrize(("levels", "size"), [(2, 2), (2, 12), (3, 4)])
def test_the_marginal_sensitivity_model(levels, size, factor):
    values = np.arange(size) ** 2 - 3 * (size > 2)
    counts = np.random.default_rng(size).integers(1, 60, (levels, size))
    counts[0, 1] *= size == 2  # A value that one arm never shows stays impossible under that arm.
    network = fit(BOW, counts, f"confounding(X, Y) <= {factor}", values=values.tolist())
    low, high = (marginal_sensitivity(counts, values, x, factor) for x in (0, levels - 1))
    assert_sharp(network, "E[Y(X=0)]", low)
    assert_sharp(network, f"ATE(X={levels - 1} vs 0, Y)", high - low[::-1])


def test_confounding_within_strata():
    counts, values = np.random.default_rng(0).integers(5, 60, (2, 2, 3)), np.arange(3)
    network = fit("Z -> {X Y}; " + BOW, counts, "confounding(X, Y | Z) <= 2")
    each = [own.sum() / counts.sum() * marginal_sensitivity(own, values, 1, 2) for own in counts]
    assert_sharp(network, "E[Y(X=1)]", sum(each))


def test_confounding_says_nothing_of_a_treatment_that_nobody_took():
    counts = np.array([[30, 10], [0, 0], [10, 50]])
    with quietly():
        network = fit(BOW, counts, "confounding(X, Y) <= 2")
        assert_sharp(network, "E[Y(X=1)]", (0, 1))
        assert_sharp(network, "E[Y(X=2)]", marginal_sensitivity(counts, np.arange(2), 2, 2))


def test_the_factor_can_be_swept():
    """The risks 0.6 and 0.2 in equal arms meet where 0.3 + 0.3 / g = 0.1 + 0.1 g, at g = 3."""
    network = fit(BOW, np.array([[40, 10], [20, 30]]))
    sweep = network.sweep("ATE(X, Y)", "confounding(X, Y) <= g", [1, 2, 4])
    assert sweep.bounds[0].identified
    assert sweep.tipping_point == pytest.approx(3, abs=1e-5)
    with pytest.raises(cb.ModelError, match=r"at g=0\.5: the factor must be at least 1"):
        network.sweep("ATE(X, Y)", "confounding(X, Y) <= g", [0.5])


def manski_pepper(counts, values, t, assumed):
    """Bounds on E[Y(t)], from those on E[Y(t) | X=u] for each level u that occurs."""
    shares = counts.sum(axis=1) / counts.sum()
    levels = np.flatnonzero(shares)
    means = counts[levels] @ values / counts[levels].sum(axis=1)
    low, high = (np.where(levels == t, means, end) for end in (values[0], values[-1]))
    if RESPONSE in assumed:
        low, high = np.where(levels < t, means, low), np.where(levels > t, means, high)
    if SELECTION in assumed:
        low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
    return np.array([shares[levels] @ low, shares[levels] @ high])


@pytest.mark.parametrize("assumed", [[RESPONSE], [SELECTION], [RESPONSE, SELECTION]], ids=str)
@pytest.mark.parametrize(("levels", "values"), [(2, [0, 1]), (11, [0, 1]), (11, [-1, 2, 7])])
def test_monotone_response_and_selection(levels, values, assumed):
    counts = rising_table(levels, levels, values)
    network = fit(BOW, counts, *assumed, values=values)
    for t in {0, levels // 2}:
        assert_sharp(network, f"E[Y(X={t})]", manski_pepper(counts, values, t, assumed))


def test_the_return_to_one_more_level_has_manski_and_peppers_upper_bound():
    counts, (s, t) = rising_table(0, 11, [0, 1, 2]), (4, 7)
    shares, means = counts.sum(axis=1) / counts.sum(), counts @ [0, 1, 2] / counts.sum(axis=1)
    below, above = (
        shares[:s] @ (means[t] - means[:s]),
        shares[t + 1 :] @ (means[t + 1 :] - means[s]),
    )
    most = below + shares[s : t + 1].sum() * (means[t] - means[s]) + above
    assert_sharp(fit(BOW, counts, RESPONSE, SELECTION), f"ATE(X={t} vs {s}, Y)", (0, most))


@pytest.mark.parametrize("assumed", [[SELECTION], [RESPONSE, SELECTION]], ids=str)
@pytest.mark.parametrize("empty", [[1], [1, 2], [0, 3]], ids=str)
def test_selection_bridges_levels_that_nobody_has(empty, assumed):
    counts = rising_table(1, 5, [0, 1, 2])
    counts[empty] = 0
    with quietly():
        network = fit(BOW, counts, *assumed)
        for t in range(5):
            assert_sharp(network, f"E[Y(X={t})]", manski_pepper(counts, [0, 1, 2], t, assumed))


def monotone_instrument(counts, values, t):
    counts = counts[counts.any(axis=(1, 2))]
    low, high = np.array([manski_pepper(own, values, t, []) for own in counts]).T
    shares = counts.sum(axis=(1, 2)) / counts.sum()
    return shares @ np.maximum.accumulate(low), shares @ np.minimum.accumulate(high[::-1])[::-1]


@pytest.mark.parametrize("instrument", ["Z -> {X Y}", "U [latent]; U -> {Z X Y}; Z -> X"])
@pytest.mark.parametrize(("levels", "values", "empty"), [(2, [0, 1], [1]), (11, [0, 1, 5], [])])
def test_a_monotone_instrument(levels, values, empty, instrument):
    counts = np.random.default_rng(3).integers(5, 60, (4, levels, len(values)))
    counts[empty] = 0
    with quietly():
        network = fit(f"{instrument}; {BOW}", counts, "monotone_instrument(Z, X, Y)", values=values)
        assert_sharp(network, "E[Y(X=1)]", monotone_instrument(counts, values, 1))
    free = manski_pepper(counts.sum(axis=0), values, 1, [])
    assert np.ptp(monotone_instrument(counts, values, 1)) < np.ptp(free) - 1e-3


def test_falling_is_rising_with_the_levels_reversed():
    counts = rising_table(2, 4, [0, 1, 2])
    falling = "monotone_response(X, Y, falling)", "monotone_selection(X, Y, decreasing)"
    expected = manski_pepper(counts, [0, 1, 2], 1, [RESPONSE, SELECTION])
    assert_sharp(fit(BOW, counts[::-1], *falling), "E[Y(X=2)]", expected)
    counts = np.random.default_rng(3).integers(5, 60, (3, 2, 2))
    network = fit("Z -> {X Y}; " + BOW, counts[::-1], "monotone_instrument(Z, X, Y, falling)")
    assert_sharp(network, "E[Y(X=1)]", monotone_instrument(counts, [0, 1], 1))


def test_two_ordered_labels_count_as_0_and_1():
    counts = rising_table(0, 3, [0, 1])
    network = fit(BOW, counts, RESPONSE, SELECTION, values=["worse", "better"])
    expected = manski_pepper(counts, [0, 1], 1, [RESPONSE, SELECTION])
    assert_sharp(network, "P(Y(X=1)=better)", expected)


def test_a_refutation_and_a_conflict_name_the_assumption_as_typed():
    counts = np.array([[100, 400], [400, 100]])
    with pytest.warns(cb.CausalBoundsWarning, match=r"monotone_selection\(X,Y\)"):
        assert not fit(BOW, counts, RESPONSE, "monotone_selection(X,Y)").compatible
    with pytest.raises(cb.ModelError, match=r"contradict each other: monotone_response\(X, Y\);"):
        fit(BOW, counts, RESPONSE, "ATE(X, Y) <= -0.1")


def test_the_expansion_is_short_where_the_data_show_every_level():
    structure, samples, _ = fit(BOW, rising_table(0, 11, [0, 1]))._fitted.inputs
    parsed = parse_assumption(SELECTION, "XY")
    short, long = (expand_named(parsed, structure, seen) for seen in (samples, ()))
    assert (len(short.comparisons), len(long.comparisons)) == (11 * 10, 11 * 55)
    assert expand_named(long, structure, samples) == short
    lines = [line.strip() for line in explained([short])]
    assert lines[:2] == [
        "assumed     monotone_selection(X, Y), as 110 comparisons",
        "E[Y(X=0) | X=0] <= E[Y(X=0) | X=1]",
    ]
    assert lines[-1] == "and 98 more"


@pytest.mark.parametrize(
    ("assumption", "message"),
    [
        ("monotone_response(Z, Y)", 'states of "Z" .a, b. have no order'),
        ("monotone_selection(X, Z)", 'states of "Z" .a, b. have no order'),
        ("monotone_instrument(Z, X, Y)", "have no order"),
        ("monotone_selection(X, Y)", 'compares means, and the states of "Y"'),
        ("monotone_response(D, Y)", "unclear which way it rises"),
        ("monotone_response(X, Y | Z)", "for every unit"),
        ("confounding(X, Y) <= 0.99", "at least 1"),
        ("confounding(X, X) <= 2", "twice"),
        ("confounding(X, Yy) <= 2", 'Did you mean "Y"'),
        ("confounding(U, Y) <= 2", "latent"),
    ],
)
def test_a_named_assumption_that_makes_no_sense(assumption, message):
    states = {"Y": ["low", "mid", "high"], "D": [1, 0]}
    rows = {"Z": ["a", "b"], "X": [0, 1], "D": [0, 1], "Y": ["low", "mid"]}
    with pytest.raises(cb.ModelError, match=message):
        cb.Model("U [latent]; {U Z D X} -> Y", states=states, assume=assumption).fit(rows)


@pytest.mark.parametrize(
    ("graph", "assumption", "implied"),
    [
        ("X -> Y", "confounding(X, Y) <= 2", True),
        (BOW, "confounding(X, Y) <= 2", False),
        ("W -> {X Y}; X -> Y", SELECTION, False),
        ("W -> {X Y}; X -> Y", "confounding(X, Y | W) <= 2", True),
        ("X <-> W; W <-> Y; X -> Y", SELECTION, True),
        ("X <-> W; W <-> Y; X -> Y", "confounding(X, Y | W) <= 2", False),
        ("X -> W -> Y", "confounding(X, Y | W) <= 2", False),
        ("X -> M -> Y; X <-> M", SELECTION, False),
        ("Z -> " + BOW, "monotone_instrument(Z, X, Y)", True),
        ("Z -> Y; Z -> " + BOW, "monotone_instrument(Z, X, Y)", False),
        ("Z <-> Y; Z -> " + BOW, "monotone_instrument(Z, X, Y)", False),
        ("X -> Y", RESPONSE, False),
    ],
)
def test_an_assumption_that_the_graph_implies_is_pointed_out(graph, assumption, implied):
    warnings = implied_by_graph([parse_assumption(assumption, ())], parse_graph(graph))
    assert ["adds nothing" in warning for warning in warnings] == [True] * implied
