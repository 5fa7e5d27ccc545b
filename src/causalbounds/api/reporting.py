"""All that a study's report shows, computed in one run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from causalbounds.api.assumption_table import AssumptionTable
from causalbounds.api.network import CredalNetwork
from causalbounds.api.progress import running
from causalbounds.api.queries import Query
from causalbounds.api.results import Results
from causalbounds.api.sweep import Sweep
from causalbounds.core.run import Stopped, checkpoint


class Findings(NamedTuple):
    results: Results
    sweeps: Sequence[Sweep]
    tables: Sequence[AssumptionTable]

    @property
    def warnings(self) -> tuple[str, ...]:
        said = [own.warnings for parts in (self.sweeps, self.tables) for own in parts]
        return tuple(dict.fromkeys(text for own in (self.results.warnings, *said) for text in own))


def findings_of(
    network: CredalNetwork, tabulated: Sequence[Query], settings: Mapping[str, Any]
) -> Findings:
    """The study's queries and sweeps, and what each assumption buys for those to be `tabulated`.

    A run that ends early leaves the bounds, with a warning of what is lacking.
    """
    sweeps: Sequence[Sweep] = ()
    tables = []
    with running():
        results = network.solve(**settings)
        try:
            if network._origin.sweeps:
                checkpoint("sweeping")
                sweeps = network.sweeps(**settings)
            for query in tabulated:
                checkpoint("comparing the assumptions")
                tables.append(network.by_assumption(query.text, label=query.label, **settings))
        except Stopped:
            lacking = "The run ended early, so the report lacks some of its sensitivity analyses."
            results = replace(results, warnings=(*results.warnings, lacking))
    return Findings(results, sweeps, tables)
