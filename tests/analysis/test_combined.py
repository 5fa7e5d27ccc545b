"""Covariates, continuous outcomes and designs, each combined with all other features."""

import dataclasses

import pytest

import causalbounds as cb
from tests.analysis.combined import WAYS, trial


@pytest.mark.parametrize("way", WAYS)
def test_the_truth_stays_inside(way):
    found = [trial(way, seed) for seed in (*range(12), 50, 59, 60)]
    assert [fault for faults, _ in found for fault in faults] == []
    assert sum(counts["answered"] for _, counts in found) >= 20
    assert not any(counts["loose"] for _, counts in found)


def test_an_interval_that_misses_is_seen(monkeypatch):
    honest = cb.CredalNetwork.bounds

    def shifted(*arguments, **options):
        found = honest(*arguments, **options)
        return dataclasses.replace(found, lower=found.upper + 0.1, upper=found.upper + 0.2)

    monkeypatch.setattr(cb.CredalNetwork, "bounds", shifted)
    assert "misses" in trial("design", 0)[0][0]
