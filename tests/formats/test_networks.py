import gzip
from itertools import product
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import causalbounds as cb
from causalbounds.formats.sources import read_population
from tests.formats import samples


def ends(network, query):
    bounds = network.bounds(query)
    return pytest.approx((bounds.lower, bounds.upper), abs=1e-9)


@pytest.mark.parametrize("name", ["BIF", "NET", "XMLBIF", "XDSL"])
@pytest.mark.parametrize("packed", [False, True])
def test_every_format_gives_one_network(name, packed, tmp_path):
    data = getattr(samples, name).encode("latin-1")
    path = tmp_path / f"n.{name.lower()}{'.gz' * packed}"
    path.write_bytes(gzip.compress(data) if packed else data)
    network = cb.Study.load(path).fit()
    assert ends(network, 'P(hose="Asy/Patch")') == (0.24, 0.24)
    assert ends(network, "P(wet=True | do(rain=no))") == (0.425, 0.425)
    # The tables say nothing of how one unit responds to two settings.
    assert ends(network, 'P(wet(hose="<7.5", rain=no)=0, wet(hose=None, rain=yes)=1)') == (0.5, 0.6)
    with pytest.warns(cb.CausalBoundsWarning, match="counts rain=yes as 1"):
        assert ends(network, "ATE(rain, wet)") == (0.475, 0.475)


def test_a_network_can_be_the_data_of_another_graph(save):
    network = cb.Model("rain -> wet; rain <-> wet").fit(save("n.bif", samples.BIF))
    assert ends(network, "P(wet=1 | do(rain=yes))") == (0.18, 0.98)


class PgmpyLike(nx.DiGraph):
    def get_cpds(self):
        return self.graph["cpds"]


class PyAgrumLike:
    def __init__(self, tables):
        self.tables = tables

    def nodes(self):
        return set(self.tables)

    def variable(self, v):
        labels = tuple(map(str, range(self.tables[v][1].shape[-1])))
        return SimpleNamespace(name=lambda: str(v), labels=lambda: labels)

    def cpt(self, v):
        scope, table = self.tables[v]
        return SimpleNamespace(names=tuple(map(str, scope[::-1])), toarray=lambda: table)


@pytest.mark.parametrize("seed", range(5))
def test_random_networks_keep_their_distribution(seed, save):
    rng = np.random.default_rng(seed)
    sizes, tables = rng.integers(2, 4, 4).tolist(), {}
    bif = "".join(
        f"variable {v} {{type discrete[{n}] {{{str([*range(n)])[1:-1]}}};}}"
        for v, n in enumerate(sizes)
    )
    scopes, numbers, pgmpy = "", "", PgmpyLike(cpds=[])
    for v in range(4):
        scope = [*rng.permutation(v)[:2].tolist(), v]
        table = rng.integers(0, 5, [sizes[u] for u in scope]) + (np.arange(sizes[v]) == 1)
        table = table / table.sum(-1, keepdims=True)
        tables[v] = scope, table
        rows = (
            f"({' '.join(map(str, at))}) {str(table[at].tolist())[1:-1]};"
            for at in np.ndindex(table.shape[:-1])
        )
        bif += f"probability ({v} | {str(scope[:-1])[1:-1]}) {{{''.join(rows)}}}"
        scopes += f" {len(scope)} {' '.join(map(str, scope))}"
        numbers += f" {table.size} {' '.join(map(str, table.flat))}"
        pgmpy.add_node(v)
        pgmpy.add_edges_from((u, v) for u in scope[:-1])
        names = {u: list(range(sizes[u])) for u in scope}
        axes, values = [v, *scope[:-1]], np.moveaxis(table, -1, 0)
        cpd = SimpleNamespace(variable=v, variables=axes, values=values, state_names=names)
        pgmpy.get_cpds().append(cpd)
    uai = f"BAYES 4 {' '.join(map(str, sizes))} 4{scopes}{numbers}"
    joint = np.einsum(*(part for scope, t in tables.values() for part in (t, scope)), [0, 2, 3])
    for source in save("n.bif", bif), save("n.uai", uai), pgmpy, PyAgrumLike(tables):
        network = cb.Model(source).fit(source)
        for a, b, c in product(range(2), repeat=3):
            assert ends(network, f'P("0"={a}, "2"={b}, "3"={c})') == (joint[a, b, c],) * 2


def test_rounded_probabilities_are_rescaled_with_a_note(save):
    path = save("n.bif", samples.BIF.replace("0.2, 0.8", "0.333, 0.666"))
    network = cb.Study.load(path).fit()
    assert "sum to 0.999, and were rescaled" in network.notes[0]
    assert ends(network, "P(rain=yes)") == (1 / 3, 1 / 3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("BIF", "0.2, 0.8", "0.2, 0.7", "sum to 0.9"),
        ("BIF", "0.2, 0.8", "nan, 0.8", "between 0 and 1"),
        ("BIF", "0.2, 0.8", "0,2, 0,8", "line 5.*expected 2 probabilities, found 4"),
        ("BIF", "default 0.9, 0.1;", "", r"no row \(<7.5, yes\)"),
        ("BIF", "(None, no)", "(<7.5, no)", "given before"),
        ("BIF", "(None, no)", "(Non, no)", 'Did you mean "None"'),
        ("BIF", "[ 3 ]", "[ 4 ]", "lists 3 different states"),
        ("BIF", "probability ( rain ) { table 0.2, 0.8; }", "", "no probability block for rain"),
        ("BAYES", "BAYES", "MARKOV", '"MARKOV" cannot be read'),
        ("BAYES", "12 ", "11 ", "line 2: .*must have 12 entries"),
        ("BAYES", ".9 1 0", ".9 1 0 0", "follows the last table"),
        ("BAYES", "\n", "# b\n", 'uai_order="pyagrum" or "standard"'),
        ("NET", "discrete node", "continuous node", '"rain" is a continuous node'),
        ("NET", "(0 1)", "(0)", '"wet" needs 12 probabilities, not 11'),
        ("NET", "data = (0.2 0.8);", "", '"rain" needs 2 probabilities, not 0'),
        ("NET", "hose rain", "hose rian", 'not declared. Did you mean "rain"'),
        ("NET", "0.2 0.8", "0,2 0,8", "decimal point"),
        ("XMLBIF", 'TYPE="nature"', 'TYPE="decision"', '"rain" is a decision node'),
        ("XMLBIF", ">no<", ">yes<", "each with a label of its own"),
        ("XMLBIF", "</BIF>", "", "not well-formed XML.*line 12"),
        ("XMLBIF", "<!ELEMENT", '<!ENTITY a "aaaa"><!ENTITY b "&a;&a;"><!ELEMENT', 'entity "a"'),
        ("XDSL", "deterministic", "noisymax", '"dry" is a noisymax node'),
        ("XDSL", ">no yes<", ">no maybe<", "one of its states"),
        ("XDSL", "<extensions>", "<dynamic/><extensions>", "dynamic network"),
        ("CAUSAL", ".2 .3 .5", ".2 .3 .4", "sum to 0.9"),
        ("CAUSAL", "2 0 1 ", "2 0 2 ", "states from 0 to 1"),
        ("CAUSAL", "3 .2 .3 .5", "0", "needs data"),
    ],
)
def test_refusals(name, old, new, message, save):
    ending = "uai" if name in ("BAYES", "CAUSAL") else name.lower()
    path = save(f"n.{ending}", getattr(samples, name).replace(old, new))
    with pytest.raises(cb.ModelError, match=message):
        cb.Study.load(path)


def test_a_short_file_cannot_declare_a_huge_table(save):
    names = [f"v{k}" for k in range(29)]
    bif = "".join(f"variable {v} {{type discrete [2] {{a, b}};}}" for v in names)
    files = {
        "n.bif": bif + f"probability ({' '.join(names)}) {{default 0.5 0.5;}}",
        "states.uai": "CAUSAL 2 1000000000000 1 2 2 1 0 1 1 1 0 1 1",
        "table.uai": "BAYES 2 9000 9000 2 2 1 0 1 1 81000000",
        "variables.uai": "BAYES 1000000000000",
    }
    for name, text in files.items():
        with pytest.raises(cb.TooLargeError, match="limit"):
            cb.Study.load(save(name, text))


def test_a_short_file_cannot_unpack_to_a_huge_one(tmp_path):
    (tmp_path / "n.bif.gz").write_bytes(gzip.compress(b" " * 2**20) * 10_000)
    with pytest.raises(cb.TooLargeError, match="limit of 32 MB"):
        cb.Study.load(tmp_path / "n.bif.gz")


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("age group", ["very young", "mid", "old age"]),
        ("W", ["(0, 40]", "(40, 65]", "[65,99)"]),
        ("weight (kg)", ["[0;1.5[", "1,000", "a (b)"]),
    ],
)
def test_bif_with_names_that_were_written_without_quotes(name, labels, save):
    rows = "".join(
        f"( {label}, {x} ) {p}, {1 - p};\n"
        for k, label in enumerate(labels)
        for x, p in (("no", 1), ("yes", k / 4))
    )
    text = f"""variable {name} {{ type discrete [ 3 ] {{ {", ".join(labels)} }}; }}
        variable X {{ type discrete [ 2 ] {{ no, yes }}; }}
        variable Y {{ type discrete [ 2 ] {{ 1, 0 }}; }}
        probability ( {name} ) {{ table 0.2, 0.3, 0.5 ; }}
        probability ( X ) {{ table 0.5, 0.5 ; }}
        probability ( Y | {name}, X ) {{ {rows} }}"""
    network = cb.Study.load(save("n.bif", text)).fit()
    for k, label in enumerate(labels):
        assert ends(network, f'P(Y=1 | X=yes, "{name}"="{label}")') == (k / 4, k / 4)


def test_hugin_lists_the_values_of_states_that_have_no_label(save):
    for values, state in ("5 7", 7), ("0 5 7", '"[5,7)"'):
        text = f'node X {{ states = ("" ""); state_values = ({values}); }}'
        network = cb.Study.load(save("n.net", text + "potential (X) { data = (.2 .8); }")).fit()
        assert ends(network, f"P(X={state})") == (0.8, 0.8)


def test_xdsl_by_genie_and_by_pyagrum(save):
    theirs = samples.XDSL.replace("hose rain", "rain hose").replace("GeNIe", "aGrUM 3.3.1")
    for text, notes in (samples.XDSL, 0), (theirs, 1):
        network = cb.Study.load(save("n.xdsl", text)).fit()
        assert ends(network, "P(dry=no | do(rain=no))") == (0.425, 0.425)
        assert sum("as pyAgrum writes them" in note for note in network.notes) == notes


@pytest.mark.parametrize(
    ("order", "axes", "note"),
    [
        ("standard", (0, 1, 2), 'uai_order="crema"'),
        ("crema", (1, 0, 2), 'uai_order="crema"'),
        ("pyagrum", (1, 0, 2), 'uai_order="crema"'),
        ("pgmpy", (2, 1, 0), "in pgmpy's order"),
    ],
)
def test_the_orders_of_uai_tables(order, axes, note, save):
    table = np.random.default_rng(0).dirichlet(np.ones(4), (2, 3))
    numbers = " ".join(map(str, table.transpose(axes).flat))
    path = save("n.uai", f"BAYES 3 2 3 4 3 1 0 1 1 3 0 1 2 2 .1 .9 3 .2 .3 .5 24 {numbers}")
    joint = np.einsum("a,b,abc->abc", [0.1, 0.9], [0.2, 0.3, 0.5], table)
    for stated in order, None:
        notes = []
        (found,) = read_population(path, notes, stated).marginals([("0", "1", "2")])
        assert np.allclose(found, joint) == (stated is not None or order in ("standard", "pgmpy"))
        assert [note in text for text in notes[1:]] == ([] if stated else [True])


def test_an_order_is_named_only_where_it_matters(save):
    notes = []
    read_population(save("n.uai", "BAYES 2 2 2 2 1 0 2 0 1 2 .1 .9 4 .2 .8 .3 .7"), notes)
    assert "uai_order" not in " ".join(notes)
    with pytest.raises(cb.ModelError, match="one of standard, crema"):
        read_population(save("n.uai", samples.BAYES), [], "fortran")
    with pytest.raises(cb.ModelError, match="applies only"):
        read_population(save("n.bif", samples.BIF), [], "crema")


def test_with_data_the_probabilities_of_a_causal_file_are_not_used(save):
    path = save("n.uai", samples.CAUSAL.replace(".2 .3 .5", ".3 .4 .2"))
    table = {"0": [0, 0, 1, 1], "1": [0, 1, 0, 1], "n": [8, 2, 3, 7]}
    assert ends(cb.Model(path).fit(table, weights="n"), 'PNS("0", "1")') == (0.5, 0.5)
