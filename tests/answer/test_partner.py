"""The lower end on a second core, with a search that counts as long from its first step."""

import itertools
from concurrent.futures import Future
from contextlib import nullcontext

import pytest

import causalbounds as cb
from causalbounds.answer import partner
from causalbounds.solve.methods import registry

PNS = "PNS(A, D)"


def chain():
    """Each variable copies the one before it eight times in nine."""
    units = list(itertools.product((0, 1), repeat=4))
    counts = [8 ** sum(a == b for a, b in itertools.pairwise(unit)) for unit in units]
    rows = dict(zip("ABCD", zip(*units, strict=True), strict=True))
    return cb.Model("A -> B -> C -> D").fit(rows | {"n": counts}, weights="n")


@pytest.fixture
def slow(monkeypatch):
    """In this process, the upper end waits a few steps and the lower end gets nowhere."""
    auto = registry.METHODS["auto"]

    def method(search):
        lower = search.objective.terms[0].sign < 0
        yield from itertools.repeat(None) if lower else [None] * 3
        yield from auto(search)

    plain = chain().bounds(PNS, executor=1)
    monkeypatch.setitem(registry.METHODS, "auto", method)
    monkeypatch.setattr(partner, "LONG_SECONDS", -600)
    return plain


def test_the_worker_brings_the_lower_end_with_its_proof_and_its_witness(slow):
    bounds = chain().bounds(PNS, executor=2, time_limit=600)
    assert bounds.sharp
    assert bounds.lower == pytest.approx((7 / 9) ** 3)
    assert (bounds.lower, bounds.upper) == pytest.approx((slow.lower, slow.upper))
    assert [model.evaluate(PNS) for model in bounds.witnesses] == pytest.approx(bounds.inner)
    assert bounds.plan == slow.plan


@pytest.mark.parametrize(("executor", "asked"), [(1, False), (2, True)])
def test_a_worker_that_fails_or_is_not_allowed_loses_nothing(slow, executor, asked, monkeypatch):
    failed, calls, steps = Future(), [], itertools.count()
    failed.set_exception(RuntimeError("It died."))
    monkeypatch.setattr(partner, "aside", lambda *_: calls.append(1) or nullcontext(failed))
    with cb.Run(progress=lambda _: next(steps) > 400 and run.cancel()) as run:
        bounds = chain().bounds(PNS, executor=executor, time_limit=600)
    assert calls == [1] * asked
    assert (bounds.lower, bounds.upper) == pytest.approx((0, slow.upper))
