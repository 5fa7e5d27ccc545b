"""What all the methods of a `CredalNetwork` share: the fit, and what it has to say."""

import warnings
from collections.abc import Iterable

from causalbounds import __version__
from causalbounds.analysis.base import Analysis
from causalbounds.api.bounds import Bounds
from causalbounds.api.origin import Origin
from causalbounds.api.results import Results
from causalbounds.core.errors import CausalBoundsWarning
from causalbounds.fit.network import Fitted
from causalbounds.formats.digest import data_hash


class FittedModel:
    """An analysis, and where its model and data came from."""

    def __init__(self, analysis: Analysis, origin: Origin) -> None:
        self._analysis, self._origin = analysis, origin

    @property
    def _fitted(self) -> Fitted:
        return self._analysis.fitted

    @property
    def compatible(self) -> bool:
        """False when the data refute the model; answers are then those of the closest fit."""
        return self._analysis.compatible

    @property
    def warnings(self) -> tuple[str, ...]:
        """Caveats that hold for every answer. The fit also issued them as Python warnings."""
        return self._analysis.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided or adjusted on the way, such as rows dropped or spellings merged."""
        return self._analysis.notes

    def _results(self, bounds: Iterable[Bounds] = (), seed: int = 0) -> Results:
        origin = self._origin
        said = self.compatible, self.warnings, self.notes, origin.assumptions
        digest = data_hash(origin.data, origin.columns)
        return Results(tuple(bounds), *said, __version__, int(seed), digest, origin.files)


def warn(messages: Iterable[str]) -> None:
    """Each warning points at the user's call of a public method."""
    for message in messages:
        warnings.warn(message, CausalBoundsWarning, stacklevel=3)
