"""The report of a solved study. Loaded only when one is written."""

from collections.abc import Sequence

from causalbounds.api.data import Data
from causalbounds.api.network import CredalNetwork
from causalbounds.api.results import Results
from causalbounds.api.scm import SCM
from causalbounds.api.showing import account
from causalbounds.core.errors import DataError, listing
from causalbounds.core.run import Stopped
from causalbounds.model.scm import Specified
from causalbounds.report.page import Page


def page(
    tables: Sequence[Data] | SCM,
    network: CredalNetwork,
    results: Results,
    solving: dict[str, str],
    *,
    title: str | None = None,
    sweeps: Sequence[object] = (),
    graph: object = None,
) -> Page:
    data, names = network._origin.data, [file.name for file in network._origin.files]
    options = [] if isinstance(tables, SCM) else [table.options for table in tables]
    studies = (name[:-5] for name in names if name.lower().endswith(".toml"))
    intervals = (
        f"{b.confidence_level:g} by {b.confidence_method} for {b.label or b.query}"
        for b in results
        if b.confidence_level
    )
    settings = {
        "causalbounds": results.version,
        "files": listing(dict.fromkeys(names), len(names)) or "none: built in Python",
        "data hash": results.data_hash,
        "seed": str(results.seed),
        **solving,
        "confidence": "; ".join(intervals) or "not asked for",
    }
    return Page(
        title=f"Causal bounds: {next(studies, 'a study')}",
        structure=network._analysis.structure,
        data=data if isinstance(data, Specified) else list(zip(data, options, strict=True)),
        assumptions=results.assumptions,
        compatible=results.compatible,
        warnings=results.warnings,
        notes=results.notes,
        check=_check(network),
        accounts=[account(bounds, results.compatible, results.warnings) for bounds in results],
        settings=settings,
    )


def _check(network: CredalNetwork) -> str:
    try:
        return str(network.check())
    except (DataError, Stopped) as error:  # The bounds need neither counts nor more time.
        return f"The model was not checked in full. {error}"
