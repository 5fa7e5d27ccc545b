"""The named states of a variable."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Integral, Real

from causalbounds.core.errors import ModelError, TooLargeError, listing, suggestion
from causalbounds.core.limits import MAX_CELLS

State = int | float | str

_NUMBER = re.compile(r"[+-]?(\d{1,300}\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.ASCII)
_TRUTH = {"false": 0, "true": 1}


def as_state(value: object) -> State:
    """`value` as a plain label or number: `True`, `1.0` and numpy's 1 all give 1."""
    if type(value) is int:
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral) or type(value).__name__ == "bool":  # numpy's is not Integral
        return int(value)  # type: ignore[call-overload,no-any-return]
    if isinstance(value, Real) and math.isfinite(number := float(value)):
        return int(number) if number.is_integer() else number
    raise ModelError(f"{value!r} cannot be a state. Use a finite number or a text.")


def loosely(state: State) -> State:
    """What two spellings of one state share: ` Yes` and `yes`, `"1.0"`, `"TRUE"` and 1."""
    if not isinstance(state, str):
        return state
    text = unicodedata.normalize("NFC", state).strip().casefold()
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else as_state(float(text))
    return _TRUTH.get(text, text)


@dataclass(frozen=True)
class States:
    """The states of one variable. `ordered` is false where their order is only the alphabet's."""

    values: tuple[State, ...]
    ordered: bool = True

    @staticmethod
    def declared(variable: str, values: Iterable[object]) -> "States":
        """States as the user listed them."""
        if isinstance(values, str | set | frozenset | dict) or not isinstance(values, Iterable):
            raise ModelError(f'The states of "{variable}" must be a list, not {values!r}.')
        try:
            states = tuple(map(as_state, islice(values, MAX_CELLS + 1)))
        except ModelError as error:
            raise ModelError(f'In the states of "{variable}": {error}') from None
        if len(states) > MAX_CELLS:
            raise TooLargeError(f'"{variable}" has more than {MAX_CELLS:,} states. Group them.')
        if not states:
            raise ModelError(f'"{variable}" needs at least one state.')
        if len(set(states)) < len(states):
            raise ModelError(f'"{variable}" lists a state twice: {listing(states)}.')
        return States(states)

    @staticmethod
    def found(values: Iterable[State]) -> "States":
        """States that were met in no particular order: numbers ascending, then texts."""
        distinct = set(values)
        numbers = sorted(value for value in distinct if not isinstance(value, str))
        texts = sorted((v for v in distinct if isinstance(v, str)), key=lambda v: (v.casefold(), v))
        return States((*numbers, *texts), ordered=not texts)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def numeric(self) -> bool:
        return not any(isinstance(value, str) for value in self.values)

    @cached_property
    def _exact(self) -> dict[State, int]:
        return {value: index for index, value in enumerate(self.values)}

    @cached_property
    def _loose(self) -> dict[State, int | None]:
        places: dict[State, int | None] = {}
        for index, key in enumerate(map(loosely, self.values)):
            places[key] = None if key in places else index
        return places

    def find(self, state: State) -> int | None:
        """The index of `state`, or of the only state that is another spelling of it."""
        index = self._exact.get(state)
        return self._loose.get(loosely(state)) if index is None else index

    def unknown(self, variable: str, state: State) -> str:
        """The message for a state that `variable` does not have."""
        hint = "" if self.numeric else suggestion(str(state), map(str, self.values))
        return f'"{variable}" has no state "{state}". Its states are {listing(self.values)}.{hint}'
