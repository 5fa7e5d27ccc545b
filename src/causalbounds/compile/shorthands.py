"""What each named query stands for, as a function from a tree to a tree.

With m(x) the mean of Y(X=x), which for an event is its probability (Pearl 2009):

    ATE = m(1) - m(0)      RR = m(1) / m(0)      OR = m(1) (1 - m(0)) / (m(0) (1 - m(1)))

ATT and LATE are the ATE among the treated and among compliers (Imbens and Angrist 1994). CDE, NDE
and NIE are the direct and indirect effects (Pearl 2001), and PN, PS and PNS the probabilities of
causation (Tian and Pearl 2000).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from causalbounds.core.errors import QueryError, listing
from causalbounds.language import tree
from causalbounds.language.printing import name, show
from causalbounds.language.shorthands import SHORTHANDS
from causalbounds.language.tree import Arithmetic, Comparison, Expression, Setting, Term
from causalbounds.language.walking import rewrite
from causalbounds.model.states import States

Literal = tree.Number | tree.Name
Chosen = Literal | tree.Versus | None

_ONLY_EVENTS = ("OR", "PN", "PS", "PNS")  # They mean nothing for a mean.


@dataclass
class Shorthands:
    """Writes out shorthands, and keeps what the user should be told of how it read them.

    `states` gives a variable's states, or raises a `QueryError`. An outcome among `numeric` counts
    by its value, and its states are never asked for. `ones` lists the states other than 1 that
    were taken for 1 unasked.
    """

    states: Callable[[str], States]
    numeric: Collection[str] = ()
    ones: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"counting {' and '.join(self.ones)} as 1",) if self.ones else ()

    def expand(self, expression: Expression) -> Expression:
        """The same quantity in measures, quantiles and numbers alone."""

        def change(node: object) -> object:
            if isinstance(node, tree.Shorthand):
                return self._written_out(node)
            return None if isinstance(node, Arithmetic) else node

        return rewrite(expression, change)

    def _written_out(self, query: tree.Shorthand) -> Expression:
        if len({variable for variable, _ in query.arguments}) < len(query.arguments):
            raise QueryError(f"{show(query)} names one variable twice.")
        role = dict(zip(SHORTHANDS[query.name], query.arguments, strict=True))
        z = self._arms(query, "instrument", *role["instrument"]) if "instrument" in role else None
        x = self._arms(query, "treatment", *role["treatment"])
        y = self._outcome(query, *role["outcome"])
        control, treated = x.set(0), x.set(1)

        def mean(*settings: Setting, among: tuple[Expression, ...] = ()) -> Expression:
            given, value = (*among, *query.given), Term(y.name, settings)
            if query.level is not None:
                return tree.Quantile(value, query.level, given, query.do)
            if y.states is None:
                return tree.Measure("E", value, given, query.do)
            return chance(y.equals(1, *settings), *among)

        def chance(event: Expression, *among: Expression) -> Expression:
            return tree.Measure("P", event, (*among, *query.given), query.do)

        def effect(*among: Expression) -> Expression:
            return _minus(mean(treated, among=among), mean(control, among=among))

        match query.name:
            case "ATE" | "QTE":
                return effect()
            case "ATT":
                return effect(x.equals(1))
            case "LATE" if z:
                return effect(x.equals(1, z.set(1)), x.equals(0, z.set(0)))
            case "RR":
                return _over(mean(treated), mean(control))
            case "OR":
                odds = [_over(mean(arm), chance(y.equals(0, arm))) for arm in (treated, control)]
                return _over(*odds)
            case "PN":
                return chance(y.equals(0, control), x.equals(1), y.equals(1))
            case "PS":
                return chance(y.equals(1, treated), x.equals(0), y.equals(0))
            case "PNS":
                return chance(tree.All((y.equals(1, treated), y.equals(0, control))))
            case "CDE":
                held = self._held(query, *role["mediator"])
                return _minus(mean(treated, held), mean(control, held))
            case "NDE":
                return _minus(
                    mean(treated, self._natural(*role["mediator"], control)), mean(control)
                )
        return _minus(mean(control, self._natural(*role["mediator"], treated)), mean(control))

    def _arms(self, query: tree.Shorthand, role: str, variable: str, chosen: Chosen) -> "_Coded":
        """The two states of a treatment or an instrument that are compared."""
        states = self.states(variable)
        if isinstance(chosen, tree.Versus):
            zero, one = (self._state(variable, state) for state in (chosen.zero, chosen.one))
            if zero == one:
                raise QueryError(f"{show(query)} compares a state of {name(variable)} with itself.")
            return _Coded(variable, (zero, one))
        if len(states) == 2:
            return self._two_valued(query, variable, chosen)
        first, last = (show(tree.literal(states.values[k])) for k in (0, -1))
        remedy = f"Choose two, as in {name(variable)}={last} vs {first}."
        raise QueryError(
            f'{query.name} needs a two-valued {role}, and "{variable}" has '
            f"{listing(states.values)}. "
            + ("Declare both of its states." if len(states) == 1 else remedy)
        )

    def _outcome(self, query: tree.Shorthand, variable: str, chosen: Chosen) -> "_Coded":
        """An outcome counts by whether it has one state, or else by its value."""
        if isinstance(chosen, tree.Versus):
            raise QueryError(
                f"In {show(query)}, the outcome takes one state, which counts against all others."
            )
        if query.level is not None:
            if chosen:
                raise QueryError(f"A quantile is of a number. Write {name(variable)} alone.")
            return _Coded(variable, None)
        if variable in self.numeric:
            if chosen is None and query.name in _ONLY_EVENTS:
                raise QueryError(
                    f'{query.name} needs a two-valued outcome, and "{variable}" is continuous. '
                    f"Write the query out, with events such as {name(variable)}(X=1) > 0."
                )
            return _Coded(variable, (None, chosen) if chosen else None)
        states = self.states(variable)
        if len(states) == 2:
            return self._two_valued(query, variable, chosen)
        if len(states) > 2 and chosen:
            return _Coded(variable, (None, self._state(variable, chosen)))
        if len(states) > 2 and states.numeric and query.name not in _ONLY_EVENTS:
            return _Coded(variable, None)
        last = f"{name(variable)}={show(tree.literal(states.values[-1]))}"
        remedy = f"Name the state that counts as 1, as in {last}."
        kinds = "two-valued" if query.name in _ONLY_EVENTS else "two-valued or numeric"
        raise QueryError(
            f'{query.name} needs a {kinds} outcome, and "{variable}" has {listing(states.values)}. '
            + ("Declare both of its states." if len(states) == 1 else remedy)
        )

    def _two_valued(self, query: tree.Shorthand, variable: str, chosen: Literal | None) -> "_Coded":
        states = self.states(variable)
        zero, one = map(tree.literal, states.values)
        if chosen and self._state(variable, chosen) == zero:
            zero, one = one, zero
        as_one, as_zero = (f"{name(variable)}={show(state)}" for state in (one, zero))
        if not chosen and one != tree.Number(1):
            self.ones[as_one] = None
        if not chosen and not states.ordered:
            message = (
                f"{query.name} counts {as_one} as 1 and {show(zero)} as 0, going by the alphabet. "
                f"To choose, write {as_one} or {as_zero} in the query, or declare the states in "
                "order."
            )
            self.warnings[message] = None
        return _Coded(variable, (zero, one))

    def _held(self, query: tree.Shorthand, mediator: str, chosen: Chosen) -> Setting:
        if chosen is None or isinstance(chosen, tree.Versus):
            first = show(tree.literal(self.states(mediator).values[0]))
            raise QueryError(
                f"{query.name} holds the mediator at one state. Name it, as in "
                f"{name(mediator)}={first}."
            )
        return Setting(mediator, self._state(mediator, chosen))

    def _natural(self, mediator: str, chosen: Chosen, arm: Setting) -> Setting:
        """The mediator, set to the value that it would have in `arm`."""
        if chosen:
            raise QueryError(
                f"No state of the mediator counts as 1. Write {name(mediator)} alone; or CDE, to "
                "hold it at a state."
            )
        return Setting(mediator, Term(mediator, (arm,)))

    def _state(self, variable: str, state: Literal) -> Literal:
        """`state` in the variable's own spelling."""
        states = self.states(variable)
        label = state.text if isinstance(state, tree.Name) else state.value
        if (index := states.find(label)) is None:
            raise QueryError(states.unknown(variable, label))
        return tree.literal(states.values[index])


@dataclass(frozen=True)
class _Coded:
    """A variable with the `states` that count as 0 and as 1.

    With no state for 0, all but the one for 1 count as 0. With no `states`, it counts by its value.
    """

    name: str
    states: tuple[Literal | None, Literal] | None

    def set(self, code: int) -> Setting:
        state = self.states and self.states[code]
        assert state
        return Setting(self.name, state)

    def equals(self, code: int, *settings: Setting) -> Comparison:
        assert self.states
        state = self.states[code]
        return Comparison(
            Term(self.name, settings), "=" if state else "!=", state or self.states[1]
        )


def _minus(left: Expression, right: Expression) -> Expression:
    return Arithmetic(left, (("-", right),))


def _over(top: Expression, bottom: Expression) -> Expression:
    return Arithmetic(top, (("/", bottom),))
