"""Values that may be missing for any reason.

The pattern of gaps becomes one more variable, caused by everything that the table records. With
the reason in the graph, the gaps are ignorable.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from causalbounds.core.arrays import distinct_rows
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.model.states import States
from causalbounds.model.structure import Structure


def with_patterns(
    structure: Structure, samples: Sequence[Sample]
) -> tuple[Structure, list[Sample]]:
    extended = []
    for sample in samples:
        if sample.missing == "any":
            structure, sample = _extend(structure, sample)
        extended.append(sample)
    return structure, extended


def _extend(structure: Structure, sample: Sample) -> tuple[Structure, Sample]:
    graph, codes = structure.graph, sample.counts.codes
    gappy = graph.sort(codes.keys() - sample.complete)
    patterns, pattern = distinct_rows(np.array([codes[v] == MISSING for v in gappy], np.int64).T)
    labels = (", ".join(np.array(gappy)[row > 0]) or "(nothing)" for row in patterns)
    name = graph.unused_name("missing")
    graph = replace(graph, parents={**graph.parents, name: graph.sort(codes)})
    component = structure.components[structure.component_of[gappy[-1]]]
    if not component.has_equations and not component.overlapping:
        # A latent shared with the last such variable allows nothing new, but keeps rows linear.
        graph = graph.confounded((*component.members, name), "U_missing")
    states = {**structure.states, name: States(tuple(labels))}
    structure = Structure(graph, states, structure.mechanisms)
    counts = replace(sample.counts, codes={**codes, name: pattern})
    return structure, replace(sample, counts=counts, missing="ignorable")
