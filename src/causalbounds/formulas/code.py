"""A formula as a function in Python or in R that needs no library.

Users' names and states appear only inside string literals. The function takes the columns of each
table, computes every probability once, and stops where the formula does not hold.
"""

from collections.abc import Sequence

from causalbounds.formulas.ends import Guards
from causalbounds.formulas.evaluation import LEAST_DIVISOR, ROUNDING, Evaluator
from causalbounds.formulas.layout import Probability
from causalbounds.formulas.notation import Text
from causalbounds.formulas.symbols import ANY, Codes, Parameter
from causalbounds.model.states import State
from causalbounds.model.structure import Structure

_PYTHON = """\
def bounds({arguments}, weights=None):
{about}
    tables = [{tables}]
    states = {states}
    for table in tables:
        for name, allowed in states.items():
            if any(value not in allowed for value in table[name]):
                raise ValueError(f"{{name}} must be one of {{allowed}} in every row.")

    def P(k, event, given):
        table = tables[k]
        rows = list(zip(*(table[name] for name in states)))
        counts = [1] * len(rows) if weights is None else list(table[weights])
        if not all(0 <= count < float("inf") for count in counts):
            raise ValueError("Every weight must be a number from 0 up.")

        def total(wanted):
            places = [(list(states).index(name), state) for name, state in wanted.items()]
            return sum(n for n, row in zip(counts, rows) if all(row[j] == s for j, s in places))

        if not total(given):
            raise ValueError(f"No unit has {{given}}, so the formula does not apply.")
        return total({{**given, **event}}) / total(given)

{probabilities}
    if any(abs(value) <= {least} for value in [{nonzero}]):
        raise ValueError("A condition has probability zero, so the formula does not apply.")
    if any(value < -{rounding} for value in [{implied}]):
        raise ValueError("The data break an inequality of the model.")
    lower = {lower}
    upper = {upper}
    return lower, upper
"""

_R = """\
bounds <- function({arguments}, weights = NULL) {{
{about}
    tables <- list({tables})
    states <- {states}
    for (table in tables) for (name in names(states)) {{
        if (is.null(table[[name]]) || !all(table[[name]] %in% states[[name]]))
            stop(name, " must be one of ", toString(states[[name]]), " in every row.")
    }}
    P <- function(k, event, given) {{
        table <- tables[[k + 1]]
        counts <- if (is.null(weights)) 1 else table[[weights]]
        if (!is.numeric(counts) || !all(is.finite(counts) & counts >= 0))
            stop("Every weight must be a number from 0 up.")
        total <- function(wanted) {{
            chosen <- rep(1, length(table[[names(states)[1]]]))
            for (name in names(wanted)) chosen <- chosen * (table[[name]] %in% wanted[[name]])
            sum(counts * chosen)
        }}
        if (total(given) == 0)
            stop("No unit has ", deparse(given), ", so the formula does not apply.")
        total(c(given, event)) / total(given)
    }}
{probabilities}
    if (any(abs(c(1, {nonzero})) <= {least}))
        stop("A condition has probability zero, so the formula does not apply.")
    if (any(c(0, {implied}) < -{rounding}))
        stop("The data break an inequality of the model.")
    lower <- {lower}
    upper <- {upper}
    c(lower = lower, upper = upper)
}}
"""


class Python(Text):
    """Each probability is a local variable, p1, p2 and so on."""

    template, assign, nothing = _PYTHON, "=", ""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self._numbers: dict[Probability, int] = {}

    def function(
        self, evaluator: Evaluator, tables: int, varied: bool, about: Sequence[str]
    ) -> str:
        """`about` are lines for its comment. It takes a `parameter` if one is `varied`."""
        names = ["data", *(f"experiment{k}" for k in range(1, tables))]
        listed = evaluator.implied.listed()
        implied = [own for own, _ in listed] + [-own for own, equal in listed if equal]
        nonzero = [own for own in dict.fromkeys(evaluator.nonzero) if not own.constant or not own]
        parts = {
            "lower": self.end(evaluator.lower, upper=False),
            "upper": self.end(evaluator.negated, upper=True),
            "implied": self._items([*map(self.expression, implied)]),
            "nonzero": self._items([*map(self.expression, nonzero)]),
        }
        states = self.structure.states
        allowed = {v: self._list(states[v].values) for v in self.structure.graph.variables}
        printable = ("".join(c if c.isprintable() else " " for c in line) for line in about)
        return self.template.format(
            arguments=", ".join([*names, *["parameter"] * varied]),
            about="\n".join(f"    # {line}" for line in printable),
            tables=", ".join(names),
            states=self._mapping(allowed),
            probabilities="\n".join(self._definition(*pair) for pair in self._numbers.items()),
            rounding=ROUNDING,
            least=LEAST_DIVISOR,
            **{key: text.replace("\n", "\n    ") for key, text in parts.items()},
        )

    def _items(self, texts: Sequence[str]) -> str:
        return "\n" + ",\n".join(f"    {text}" for text in texts) + "\n" if texts else self.nothing

    def _definition(self, own: Probability, number: int) -> str:
        def mapping(codes: Codes) -> str:
            pairs = self._states(tuple(pair for pair in codes if pair[1] != ANY))
            return self._mapping({variable: self._literal(state) for variable, state in pairs})

        call = f"P({own.table}, {mapping(own.event)}, {mapping(own.do + own.given)})"
        return f"    p{number} {self.assign} {call}"

    def _literal(self, state: State) -> str:
        return repr(state)

    def _list(self, states: Sequence[State]) -> str:
        return f"[{', '.join(map(self._literal, states))}]"

    def _mapping(self, items: dict[str, str]) -> str:
        return "{" + ", ".join(f"{self._literal(key)}: {own}" for key, own in items.items()) + "}"

    def probability(self, own: Probability) -> str:
        return f"p{self._numbers.setdefault(own, len(self._numbers) + 1)}"

    def parameter(self, parameter: Parameter) -> str:
        return "parameter"

    def extremum(self, word: str, rows: Sequence[tuple[str, Guards]], left_out: int) -> str:
        lines = []
        for text, guards in rows:
            tests = [f"{self.expression(guard)} >= -{ROUNDING}" for guard in guards]
            lines.append(self._guarded(text, tests, "-" * (word == "max")) if tests else text)
        return self._call(word, self._items(lines))

    def _call(self, word: str, items: str) -> str:
        return f"{word}([{items}])"

    def _guarded(self, text: str, tests: Sequence[str], sign: str) -> str:
        return f'{text} if {" and ".join(tests)} else float("{sign}inf")'


class R(Python):
    template, assign, nothing = _R, "<-", "NULL"

    def _literal(self, state: State) -> str:
        if not isinstance(state, str):
            return repr(state)
        plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{ord(c):08x}" for c in state)
        return f'"{"".join(plain)}"'

    def _list(self, states: Sequence[State]) -> str:
        return f"c({', '.join(map(self._literal, states))})"

    def _mapping(self, items: dict[str, str]) -> str:
        """Names are set from strings, since not every string can be an argument's name."""
        if not items:
            return "list()"
        return f"setNames(list({', '.join(items.values())}), {self._list(list(items))})"

    def _call(self, word: str, items: str) -> str:
        return f"{word}({items})"

    def _guarded(self, text: str, tests: Sequence[str], sign: str) -> str:
        return f"if ({' && '.join(tests)}) {text} else {sign}Inf"
