"""Long models, against a forward recursion that shares no code with the library."""

import pytest

from benchmarks.families import FAMILIES, chain, check


@pytest.mark.filterwarnings("ignore:The data say nothing")
@pytest.mark.parametrize("zeros", [False, True], ids=["positive", "zero cells"])
@pytest.mark.parametrize("family", FAMILIES)
def test_two_thousand_variables_neither_recurse_nor_underflow(family, zeros, tmp_path):
    model = chain(family, 2_000, seed=0, zeros=zeros)
    network = model.load(tmp_path).fit()
    for question in model.questions().values():
        check(model, question, network.bounds(question.text()), zeros)
