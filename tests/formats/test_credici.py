import numpy as np
import pytest

import causalbounds as cb
from causalbounds.formats.credici import block_order
from tests import support
from tests.formats import samples

DATA = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [3, 1, 2, 2]}


def test_causal_file_alone_and_with_data(save):
    path, table = save("m.uai", samples.CAUSAL), save("d.csv", ",1,0\n0,0.0,0\n1,1.0,1\n")
    for study, value in (cb.Study.load(path), 0.3), (cb.Study.load(path, table), 1):
        bounds = study.fit().bounds('PNS("0", "1")')
        assert (bounds.lower, bounds.upper) == pytest.approx((value, value))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("graph", ["A -> B -> C; B <-> C", "A -> C <- B", "A -> {B C}; A <-> C"])
def test_causal_files_give_the_same_bounds(seed, graph, tmp_path):
    rng = np.random.default_rng(seed)
    data = dict(zip("ABC", rng.integers(0, [2, 3, 2], (200, 3)).T, strict=True))
    query = 'P("C"("A"=1)=1, "C"("A"=0)=0)'
    with support.quietly():
        network = cb.Model(graph).fit(data)
        expected = network.bounds(query)
        for k, name in enumerate(network.export(tmp_path / "m.uai", "causal")):
            query = query.replace(name, str(k))
        bounds = cb.Study.load(tmp_path / "m.uai").fit().bounds(query)
    assert (bounds.lower, bounds.upper) == pytest.approx((expected.lower, expected.upper), abs=1e-7)


def test_the_order_of_blocks():
    assert block_order([2, 2]).T.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert block_order([2, 3]).T.tolist() == [[0, 0], [1, 1], [1, 0], [0, 2], [0, 1], [1, 2]]


def exported(layout, tmp_path):
    network = cb.Model("X -> Y").fit(DATA, weights="n")
    assert network.export(tmp_path / "m.uai", layout) == {"X": (0, 1), "Y": (0, 1)}
    head, _, body = (tmp_path / "m.uai").read_text().partition("\n\n")
    assert head.splitlines() == [layout, "4", "2 2 2 4", "4", "2 2 0", "3 0 3 1", "1 2", "1 3"]
    numbers, lists = list(map(float, body.split())), []
    while numbers:
        lists.append(numbers[1 : 1 + int(numbers[0])])
        del numbers[: 1 + int(numbers[0])]
    responses = [(0, 0), (0, 1), (1, 0), (1, 1)]
    certain = [np.eye(2)[responses[u][x]].tolist() for x, u in block_order([2, 4]).T]
    return lists, certain, network.credal_set("Y").vertices()


def test_v_credal(tmp_path):
    lists, certain, vertices = exported("V-CREDAL", tmp_path)
    assert lists == [[1, 0], [0, 1], *certain, [0.5, 0.5], vertices.ravel().tolist()]


def test_h_credal(tmp_path):
    lists, certain, vertices = exported("H-CREDAL", tmp_path)
    pairs = zip(lists[::2], lists[1::2], strict=True)
    _, equation, _, latent = ((np.reshape(a, (len(b), -1)), np.array(b)) for a, b in pairs)
    assert np.array_equal(equation[0] @ np.ravel(certain), equation[1])
    for step, inside in (0, True), (1, True), (-0.01, False), (1.01, False):
        point = vertices[0] + step * (vertices[1] - vertices[0])
        assert (latent[0] @ point <= latent[1] + 1e-9).all() == inside
    assert not (latent[0] @ np.full(4, 0.25) <= latent[1] + 1e-9).all()


def test_what_a_file_cannot_hold_is_said(tmp_path):
    network = cb.Model("X -> Y", assume="Y(X=1) >= Y(X=0)").fit(DATA, weights="n")
    with pytest.warns(cb.CausalBoundsWarning, match="without the assumptions"):
        network.export(tmp_path / "m.uai", "causal")
