"""Values that may be missing for any reason.

Which of a row's values are missing becomes one more variable, caused by everything that the table
records. Any reason for missing values is a mechanism of that variable, and with the reason in the
graph they are ignorable. The bounds are then Manski's (1989) worst-case ones.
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
    """The model and the samples, with that variable for each sample that needs one."""
    extended = []
    for sample in samples:
        if sample.missing == "any":
            structure, sample = _extend(structure, sample)
        extended.append(sample)
    return structure, extended


def _extend(structure: Structure, sample: Sample) -> tuple[Structure, Sample]:
    graph, codes = structure.graph, sample.counts.codes
    incomplete = graph.sort(codes.keys() - sample.complete)
    marks = np.array([codes[v] == MISSING for v in incomplete], np.int64)
    patterns, pattern = distinct_rows(marks.T)
    labels = (", ".join(np.array(incomplete)[row > 0]) or "(nothing)" for row in patterns)
    name = graph.unused_name("missing")
    graph = replace(graph, parents={**graph.parents, name: graph.sort(codes)})
    component = structure.components[structure.component_of[incomplete[-1]]]
    if not component.has_equations and not component.overlapping:
        # A latent shared with the last such variable allows nothing new, but keeps each row's
        # probability linear in one component, so that the concave route applies.
        graph = graph.confounded((*component.members, name), "U_missing")
    states = {**structure.states, name: States(tuple(labels))}
    structure = Structure(graph, states, structure.mechanisms)
    counts = replace(sample.counts, codes={**codes, name: pattern})
    return structure, replace(sample, counts=counts)
