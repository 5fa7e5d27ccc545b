"""A few problems of every family, and proof that the judge can fail."""

import dataclasses

import pytest

import causalbounds as cb
from tests.differential import runner
from tests.differential.families import FAMILIES, FEATURES, USUAL
from tests.differential.trial import Trial

TIME_LIMIT = 0.1  # Bounds are valid at any limit, so no outcome depends on the machine's speed.


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_no_fault(family, seed):
    report = Trial(family, seed, TIME_LIMIT).run()
    assert report.faults == [], f"{runner.COMMAND} {family} --seed {seed} --replay"


ONCE_FAULTY = {
    "a named assumption holds in a witness however rare its group": ("tables", 1103),
    "a rare selected context is not taken for an empty one": ("tinymix", 4027),
    "a row too rare to resolve is not blamed on the selection": ("tinymix", 3043),
    "a merged member gives an incomplete trial its probabilities": ("fusion", 4067),
    "a merged point past the range of the query beats no bound": ("overlapdata", 6079),
    "a fit matches rows that agree only to their rounding": ("tinymix", 6071),
    "a fit does not give up a rare row": ("tinymix", 7069),
    "an infinite witness does not stand for a huge finite value": ("tinymix", 8136),
    "a witness selects somebody in every arm": ("fusion", 8198),
    "induction keeps its bound where every choice is as good": ("policy", 4120),
}


@pytest.mark.parametrize("problem", ONCE_FAULTY.values(), ids=ONCE_FAULTY)
def test_that(problem):
    assert Trial(*problem, TIME_LIMIT).run().faults == []


def test_a_population_is_not_held_to_tables_that_were_never_given():
    assert Trial("formulas", 33, TIME_LIMIT).run().faults == []  # It draws both features.


def test_every_feature_is_in_some_family():
    used = {word.partition("=")[0] for text in FAMILIES.values() for word in text.split()}
    assert used | USUAL.keys() == FEATURES.keys()


def kinds_of_fault(monkeypatch, spoil):
    """What a few plain problems find when the library's answers are spoilt."""
    honest = cb.CredalNetwork.bounds
    monkeypatch.setattr(cb.CredalNetwork, "bounds", lambda *a, **k: spoil(honest(*a, **k)))
    return {kind for seed in range(4) for kind, _ in Trial("plain", seed, 1).run().faults}


def test_the_judge_sees_an_interval_that_is_too_narrow(monkeypatch):
    def narrowed(bounds):
        return dataclasses.replace(bounds, upper=bounds.upper - 0.01, lower=bounds.lower - 0.01)

    assert kinds_of_fault(monkeypatch, narrowed) == {"OUTSIDE"}


def test_the_judge_sees_an_end_that_is_not_attained(monkeypatch):
    def overstated(bounds):
        return dataclasses.replace(bounds, inner=(bounds.inner[0] - 0.01, bounds.inner[1]))

    assert kinds_of_fault(monkeypatch, overstated) == {"witness value"}


def test_the_judge_sees_a_witness_of_other_data(monkeypatch):
    def flattened(bounds):
        for scm in bounds.witnesses:
            scm.population.update({u: (1 / len(p),) * len(p) for u, p in scm.population.items()})
        return bounds

    assert "witness data" in kinds_of_fault(monkeypatch, flattened)


def test_the_judge_sees_a_formula_that_is_too_wide(monkeypatch):
    monkeypatch.setattr(cb.Formula, "evaluate", lambda *_: (-1e9, 1e9))
    assert "formula differs" in {kind for kind, _ in Trial("formulas", 1, 5).run().faults}


@pytest.mark.filterwarnings("ignore::causalbounds.CausalBoundsWarning")
def test_a_replay_prints_a_script_that_runs(capsys):
    assert runner.main(["meta", "--seed", "1", "--replay"]) == 0
    exec(capsys.readouterr().out, {})
    assert "sharp" in capsys.readouterr().out


def test_the_runner_counts_the_problems_of_its_workers(capsys):
    assert runner.main(["plain", "policy", "--problems", "3", "--workers", "2"]) == 0
    rows = [line.split()[:3] for line in capsys.readouterr().out.splitlines()[1:]]
    assert rows == [["plain", "2", "0"], ["policy", "1", "0"], ["all", "3", "0"]]
