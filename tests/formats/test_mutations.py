"""A damaged text gives a result or an error of ours; anything else fails the test."""

import random
import re

import pytest

import causalbounds as cb
from tests import support
from tests.formats import samples

ROUNDS = 150
PIECES = [*"{}[]()\"'\\;,|=<>#*/-.01239 \n\0é²", "", "->", "nan", "1e999", "9" * 30, "null", "true"]
TABLE = {"Z1": [0, 1, 0, 1], "X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]}


def mutations(text):
    rng = random.Random(0)
    words = re.findall(r"\s+|[\w.]+|.", text)
    for _ in range(ROUNDS):
        changed = list(words)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(changed))
            changed[at : at + rng.randrange(3)] = [rng.choice(rng.choice([PIECES, words]))]
        yield "".join(changed)


def survives(text, use):
    refused = 0
    with support.quietly():
        use(text)
        for changed in mutations(text):
            try:
                use(changed)
            except cb.CausalBoundsError:
                refused += 1
    return 0 < refused < ROUNDS


@pytest.mark.parametrize("name", ["DAGITTY", "DOT", "GML"])
def test_graphs(name):
    assert survives(getattr(samples, name), lambda text: cb.Model(text).variables)


@pytest.mark.parametrize(
    ("name", "file", "query"),
    [
        ("BIF", "n.bif", "PNS(rain, wet)"),
        ("NET", "n.net", "P(rain=yes)"),
        ("XMLBIF", "n.xmlbif", "P(rain=yes)"),
        ("XDSL", "n.xdsl", "P(rain=yes)"),
        ("BAYES", "n.uai", 'P("2"=1 | do("0"=1))'),
        ("CAUSAL", "n.uai", 'PNS("0", "1")'),
        ("STUDY", "s.toml", None),
    ],
)
def test_files(name, file, query, save):
    def use(text):
        study = cb.Study.load(save(file, text))
        study.fit().solve(query or study.queries)

    assert survives(getattr(samples, name), use)


def test_queries():
    network = cb.Model("Z1 -> X -> Y; X <-> Y").fit(TABLE)
    text = "2 * P(Y(X(Z1=0)) >= 1 or not X=1 | do(Z1=1), Y=1) - E[Y - X] / ATE(Z1, Y=1)"
    assert survives(text, lambda query: network.bounds(query))


def test_saved_results(save, tmp_path):
    cb.Model("X -> Y").fit(TABLE).solve("PNS(X, Y)").save(tmp_path / "r.json")
    text = (tmp_path / "r.json").read_text()
    assert survives(text, lambda changed: str(cb.Results.load(save("r.json", changed))))
