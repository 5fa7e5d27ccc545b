"""From a model and its data to a network: by units, by counts, or from a population."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from causalbounds.analysis.tables import Tables
from causalbounds.answer.fitting import fit_population, fit_samples
from causalbounds.api.columns import fit_units
from causalbounds.api.data import Data
from causalbounds.api.network import CredalNetwork
from causalbounds.api.origin import Origin
from causalbounds.api.progress import fitting
from causalbounds.api.scm import SCM
from causalbounds.core.errors import DataError
from causalbounds.core.parallel import Workers
from causalbounds.data.counts import Counts
from causalbounds.data.samples import Sample
from causalbounds.model.scm import Specified

if TYPE_CHECKING:
    from causalbounds.api.model import Model


def network_of(model: "Model", data: Sequence[Data] | SCM, workers: Workers) -> CredalNetwork:
    files, notes = model._files, tuple(dict.fromkeys(model._notes))
    assumed = tuple(assumption.text for assumption in model._assumptions)
    if not isinstance(data, SCM):
        if not data:
            raise DataError("There is no table to fit.")
        model._check_selection(stated=all(table._given is not None for table in data))
        files += tuple(path for table in data for path in table._files)
    if model._columns.by_unit(data):
        assert not isinstance(data, SCM)
        described, assumptions = model._described, model._assumptions
        analysis, counts, columns = fit_units(
            described, assumptions, model._columns, data, notes, workers
        )
        origin = Origin(counts, files, assumed, model._queries, False, columns, model.covariates)
        return CredalNetwork(analysis, origin)
    source: list[Counts] | Specified
    cautions: list[str] = []
    if isinstance(data, SCM):
        model._check_selection(stated=False)
        source, files, notes = data._specified, files + data._files, notes + data._notes
        plain = set(model.variables) <= set(source.structure.graph.variables)
        with fitting():
            fitted = fit_population(model._described, source, model._assumptions)
    else:
        samples = model._read(data)
        source = [sample.counts for sample in samples]
        cautions = [
            text for table, own in zip(data, source, strict=True) for text in table._suspicion(own)
        ]
        plain = len(samples) == 1 and _plain(samples[0], model.variables)
        with fitting():
            fitted = fit_samples(model._described, samples, model._assumptions)
    origin = Origin(source, files, assumed, model._queries, plain and not assumed)
    notes, said = (*dict.fromkeys(notes), *fitted.notes), (*cautions, *fitted.warnings)
    return CredalNetwork(Tables(replace(fitted, notes=notes, warnings=said)), origin)


def _plain(sample: Sample, variables: Sequence[str]) -> bool:
    recorded = sample.counts.codes if sample.missing == "drop" else sample.complete
    return not sample.do and sample.given is None and all(v in recorded for v in variables)
