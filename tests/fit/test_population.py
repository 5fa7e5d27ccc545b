"""A population in place of data. The models are invented."""

import itertools

import numpy as np
import pytest

import causalbounds as cb


def test_a_network_too_wide_to_sum_as_a_whole_is_fitted_by_its_ancestral_parts():
    """Every pair of 26 causes has a child, so that the whole needs a table of 2^26 entries."""
    chances = np.linspace(0.1, 0.9, 26)
    pairs = list(itertools.combinations(range(26), 2))
    equations = {f"A{k}": cb.Equation([f"U{k}"], [0, 1]) for k in range(26)}
    equations |= {f"B{i}_{j}": cb.Equation([f"A{i}", f"A{j}"], [[0, 0], [0, 1]]) for i, j in pairs}
    edges = [f"{{A{i} A{j}}} -> B{i}_{j}" for i, j in pairs]
    latents = [f"U{k} [latent]; U{k} -> A{k}" for k in range(26)]
    population = {f"U{k}": [1 - p, p] for k, p in enumerate(chances)}
    scm = cb.SCM("; ".join(latents + edges), equations=equations, population=population)
    network = cb.Model("; ".join(edges)).fit(scm)
    for i, j in (0, 1), (7, 25):
        bounds = network.bounds(f"PNS(A{i}, B{i}_{j})")
        assert (bounds.lower, bounds.upper) == pytest.approx((chances[j],) * 2)
