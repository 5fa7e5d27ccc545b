"""A model fitted to data."""

import warnings
from numbers import Real

from causalbounds.answer.query import answer
from causalbounds.api.bounds import Bounds
from causalbounds.api.credal_set import CredalSet
from causalbounds.api.progress import progress_line
from causalbounds.api.scm import SCM
from causalbounds.clock import Clock
from causalbounds.errors import CausalBoundsWarning, ModelError, QueryError, listing, suggestion
from causalbounds.fit.network import Fitted
from causalbounds.language.grammar import parse_query


class CredalNetwork:
    """All the structural causal models that fit the data. `Model.fit` makes it."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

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

    def credal_set(self, name: str) -> CredalSet:
        """The credal set of a latent, or of the component that holds a variable."""
        index = self._fitted.structure.component_of
        if name not in index:
            raise ModelError(f'No component holds "{name}".{suggestion(str(name), index)}')
        return CredalSet(self._fitted.credal[index[name]])

    def bounds(
        self, query: str, *, time_limit: float = 60.0, method: str = "auto", seed: int = 0
    ) -> Bounds:
        """The range of a query over the models that fit.

        After `time_limit` seconds, or at Ctrl-C, the interval is still valid but may not be sharp.
        """
        if not isinstance(time_limit, Real) or not time_limit >= 0:
            raise QueryError(f"time_limit must be a number of seconds, not {time_limit!r}.")
        if not isinstance(seed, int) or seed < 0:
            raise QueryError(f"seed must be a whole number from 0 up, not {seed!r}.")
        clock = Clock(float(time_limit))
        with progress_line(query, clock) as progress:
            found = answer(self._fitted, parse_query(query), clock, method, seed, progress)

        def witnesses() -> tuple[SCM, SCM] | None:
            models = found.witnesses()
            return models and (SCM._of(models[0]), SCM._of(models[1]))

        for message in found.warnings:
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        return Bounds(
            query,
            *found.outer,
            found.inner,
            warnings=found.warnings,
            _plan=found.plan,
            _witnesses=witnesses,
        )
