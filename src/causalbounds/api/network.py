"""A model fitted to data."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain, islice
from numbers import Real
from typing import TYPE_CHECKING

from causalbounds import __version__
from causalbounds.answer.sweep import tipping_point
from causalbounds.api.asking import Asking, Swept, checked_level
from causalbounds.api.bounds import Bounds
from causalbounds.api.check import Check
from causalbounds.api.credal_set import CredalSet
from causalbounds.api.origin import Origin
from causalbounds.api.progress import counter_line
from causalbounds.api.results import Results
from causalbounds.api.sweep import Sweep
from causalbounds.core.errors import (
    CausalBoundsWarning,
    ModelError,
    QueryError,
    listing,
    suggestion,
)
from causalbounds.core.limits import LEVEL, MAX_SWEEP
from causalbounds.core.parallel import Workers, check_workers, spread
from causalbounds.data.samples import require_counts
from causalbounds.fit.network import Fitted, fit
from causalbounds.formats import credici
from causalbounds.formats.digest import data_hash
from causalbounds.formats.files import Location, as_path, check_target, write_text
from causalbounds.language.grammar import parse_query
from causalbounds.model.scm import Specified
from causalbounds.model.states import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CredalNetwork:
    """All the structural causal models that fit the data. `Model.fit` makes it."""

    def __init__(self, fitted: Fitted, origin: Origin) -> None:
        self._fitted, self._origin = fitted, origin

    @property
    def compatible(self) -> bool:
        """False when the data refute the model; answers are then those of the closest fit."""
        return self._fitted.compatible

    @property
    def warnings(self) -> tuple[str, ...]:
        """Caveats that hold for every answer. The fit also issued them as Python warnings."""
        return self._fitted.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided or adjusted on the way, such as rows dropped or spellings merged."""
        return self._fitted.notes

    def __repr__(self) -> str:
        state = "" if self.compatible else ", refuted by the data"
        head = f"<CredalNetwork of {listing(self._fitted.structure.graph.variables)}{state}>"
        return "\n".join([head, *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        from causalbounds.report.displays import fit_view

        graph, assumed = self._fitted.inputs.structure.graph, self._origin.assumptions
        return fit_view(graph, assumed, self.compatible, self.warnings, self.notes)

    def credal_set(self, name: str) -> CredalSet:
        """The credal set of a latent, or of the component that holds a variable."""
        index = self._fitted.structure.component_of
        if name not in index:
            raise ModelError(f'No component holds "{name}".{suggestion(str(name), index)}')
        return CredalSet(self._fitted.credal[index[name]])

    def check(self, level: float = LEVEL) -> Check:
        """Test what the model claims about the data. At the default level this gives `compatible`.

        `level` is the chance of refuting a true model, over all the tests.
        """
        from causalbounds.diagnostics.findings import findings

        if (level := checked_level("level", level, 0.05)) > 0.5:
            raise QueryError(f"level is the chance of a false alarm. Did you mean {1 - level:g}?")
        return Check(findings(self._fitted, level), level)

    def bounds(
        self,
        query: str,
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> Bounds:
        """The range of a query over the models that fit.

        After `time_limit` seconds, or at Ctrl-C, the interval is still valid but may not be sharp.
        `confidence=0.95` adds a confidence interval for the true value, whose searches get as long
        again; a `conservative` one is valid at any sample size. `executor` is an executor or a
        number of processes, for any resamples.
        """
        asking = Asking(self._fitted, time_limit, method, seed)
        return self._answer(asking, [query], confidence, conservative, executor)[0]

    def sweep(
        self,
        query: str,
        assumption: str,
        values: Iterable[float],
        *,
        null: float = 0.0,
        time_limit: float = 60.0,
        method: str = "auto",
        seed: int = 0,
        executor: Workers = None,
    ) -> Sweep:
        """The bounds under one more assumption, as a name in it takes each of `values`.

        In `P(X(Z=1) < X(Z=0)) <= d` that name is `d`. The model is fitted afresh each time.
        """
        numbers = _numbers(values, null)
        check_workers(executor)
        asking = Asking(self._fitted, time_limit, method, seed)
        at = partial(asking.swept, query, assumption)

        def ends(swept: Swept) -> tuple[float, float]:
            return swept.bounds.lower, swept.bounds.upper

        with asking.call.interruptible(), counter_line("values") as counter:
            found = spread(at, numbers, executor, counter, asking.call)
            point = tipping_point(numbers, list(map(ends, found)), lambda v: ends(at(v)), null)
        bounds, compatible, remarks = zip(*found, strict=True)
        said = chain(*remarks, *(each.warnings for each in bounds))
        new = tuple(message for message in dict.fromkeys(said) if message not in self.warnings)
        for message in new:
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        return Sweep(query, assumption, numbers, bounds, compatible, float(null), point, new)

    def solve(
        self,
        queries: str | Sequence[str] = (),
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> Results:
        """The `bounds` of each query; by default the study's, or the effect of the exposure."""
        asking = Asking(self._fitted, time_limit, method, seed)
        texts = checked_queries(query_texts(queries) or self._origin.queries)
        return self._results(self._answer(asking, texts, confidence, conservative, executor), seed)

    def _results(self, bounds: Iterable[Bounds] = (), seed: int = 0) -> Results:
        origin = self._origin
        said = self.compatible, self.warnings, self.notes, origin.assumptions
        digest = data_hash(origin.data)
        return Results(tuple(bounds), *said, __version__, int(seed), digest, origin.files)

    def _answer(
        self,
        asking: Asking,
        queries: Sequence[str],
        confidence: float | None,
        conservative: bool,
        workers: Workers,
    ) -> list[Bounds]:
        check_workers(workers)
        level = None if confidence is None else checked_level("confidence", confidence, 0.95)
        if conservative and level is None:
            raise QueryError("A conservative interval needs a level too, as in confidence=0.95.")
        if level is None or isinstance(self._origin.data, Specified):
            workers = workers if queries[1:] else 1
            with asking.call.interruptible(), counter_line("queries") as counter:
                found = spread(asking.bounds, queries, workers, counter, asking.call)
            if level is not None:
                found = [b._with_interval((b.lower, b.upper), level, "population") for b in found]
        else:
            require_counts(self._fitted.inputs.data, "A confidence interval")
            with asking.call.interruptible():
                found = [asking.with_interval(q, level, conservative, workers) for q in queries]
        for message in chain(*(bounds.warnings for bounds in found)):
            warnings.warn(message, CausalBoundsWarning, stacklevel=3)
        return found

    def plot_twin(self, query: str, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the twin network: the worlds that a query reads, beside the actual one."""
        from causalbounds.report.diagram import twin_diagram
        from causalbounds.report.plot_graph import plot_diagram

        return plot_diagram(twin_diagram(self._fitted.inputs.structure, parse_query(query)), ax)

    def plot_stepwise(
        self,
        query: str,
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        seed: int = 0,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a query's bounds without the model's assumptions, and as each is added in turn."""
        from causalbounds.api.showing import row
        from causalbounds.report.plot_bounds import plot_intervals

        structure, data, assumed = self._fitted.inputs
        rows = []
        for k, label in enumerate(["no added assumption", *(f"+ {a.text}" for a in assumed)]):
            fitted = fit(structure, data, assumed[:k]) if assumed[k:] else self._fitted
            for message in (m for m in fitted.warnings if m not in self.warnings):
                warnings.warn(message, CausalBoundsWarning, stacklevel=2)
            asking = Asking(fitted, time_limit, method, seed)
            (bounds,) = self._answer(asking, [query], confidence, False, None)
            rows.append(row(bounds, fitted.compatible, fitted.warnings, label))
        return plot_intervals(rows, ax, query)

    def export(self, path: Location, format: str = "v-credal") -> dict[str, tuple[State, ...]]:
        """Write a "v-credal", "h-credal" or "causal" UAI file for credici or crema.

        The file has numbers for names. Gives the variables and their states in that order.
        """
        target, structure = as_path(path), self._fitted.structure
        if (layout := str(format).lower()) not in credici.LAYOUTS:
            raise ModelError(f'format must be one of {listing(credici.LAYOUTS)}, not "{format}".')
        check_target(target, self._origin.files)
        text = credici.write_uai(structure, self._fitted.credal, layout)
        write_text(target, text, self._origin.files)
        lost = [f"the separate latents of {c}" for c in structure.components if c.overlapping]
        if self._fitted.ties:
            lost.append("constraints across components")
        if layout == "causal" and not self._origin.plain:
            message = (
                f"{target.name} holds one model that fits, without the assumptions or the design "
                'of the data. Bounds from it are not those of this study; "h-credal" keeps more.'
            )
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        elif lost:
            message = f"{target.name} cannot hold {' or '.join(lost)}, so its bounds may be wider."
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        return {name: structure.states[name].values for name in credici.numbering(structure)}


def _numbers(values: Iterable[float], null: float) -> tuple[float, ...]:
    given = list(islice(values, MAX_SWEEP + 1)) if isinstance(values, Iterable) else []
    finite = all(isinstance(v, Real) and math.isfinite(v) for v in (*given, null))
    if not finite or not 0 < len(given) <= MAX_SWEEP:
        raise QueryError(f"A sweep takes from 1 to {MAX_SWEEP:,} finite values, and a finite null.")
    return tuple(map(float, given))


def query_texts(queries: str | Sequence[str]) -> tuple[str, ...]:
    if not isinstance(queries, Sequence):
        raise QueryError(f"The queries must be a list of texts, not {queries!r:.60}.")
    return (queries,) if isinstance(queries, str) else tuple(queries)


def checked_queries(queries: str | Sequence[str]) -> Sequence[str]:
    """A slip in the last query should not wait for the others to be solved."""
    texts = query_texts(queries)
    if not texts:
        raise QueryError(
            'There is no query. Give one, such as "ATE(X, Y)", or mark one exposure and an '
            "outcome in the graph."
        )
    for text in texts:
        parse_query(text)
    return texts
