import pytest

import causalbounds as cb

HEAD = 'format = 1\ngraph = "X -> Y"\n'
TABLE = '[[data]]\nfile = "t.csv"\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "t.csv").write_text("X,Y\n0,0\n0,1\n1,1\n1,1\n")

    def write(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding)
        return cb.Study.load(tmp_path / "study.toml")

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_are_relative_to_the_study(encoding, load, tmp_path):
    (tmp_path / "g.dagitty").write_text("dag { X [exposure] Y [outcome] X -> Y }", encoding)
    study = load('format = 1\ngraph = "g.dagitty"\n' + TABLE, encoding)
    assert study.queries == ("ATE(X, Y)",)
    assert study.fit().solve()[0].lower == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('graph = "X"\n' + TABLE, "must state its version"),
        ("format = 2\n", "format = 2, and this release reads up to 1"),
        (HEAD + "querys = []\n" + TABLE, 'Did you mean "queries"'),
        (HEAD + 'queries = "P(Y=1)"\n' + TABLE, "must be a list"),
        (HEAD + TABLE + 'weight = "n"', 'Did you mean "weights"'),
        (HEAD + TABLE + 'source = "n"\nself = 1', "has no option"),
        (HEAD + "[[data]]\n", "needs file"),
        (HEAD, r"either \[\[data\]\]"),
        (HEAD + "[population]\n", "needs an equation"),
        ("format = 1\n" + TABLE, "has no graph"),
        ('format = 1\ngraph = "none.dot"\n' + TABLE, "Cannot read .*none.dot"),
        ("format = = 1", "line 1"),
        ("a = " + "[" * 5000, "not a TOML file"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals(text, message, load):
    with pytest.raises(cb.CausalBoundsError, match=message):
        load(text)


def test_a_selected_node_needs_given_on_every_table():
    table = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "S": [1] * 4}
    model = cb.Model("S [selected]; X -> Y; X -> S", states={"S": [0, 1]})
    with pytest.raises(cb.ModelError, match='marks "S" as selected'):
        model.fit([cb.Data(table, given="S=1"), cb.Data(table)])
    bounds = model.fit(table, given="S=1").bounds("P(Y=1 | do(X=1))")
    assert bounds.lower - 1e-6 <= 0.5 <= bounds.upper + 1e-6


def test_several_exposures_suggest_no_query():
    network = cb.Model("{A B} [exposure]; Y [outcome]").fit({"A": [0], "B": [0], "Y": [0]})
    with pytest.raises(cb.QueryError, match="no query"):
        network.solve()
