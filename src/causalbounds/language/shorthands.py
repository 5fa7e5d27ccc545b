"""The named queries and the named assumptions, with the role of each of their variables.

What they stand for depends on the states: see `compile.shorthands` and `compile.named`.
"""

_PAIR = ("treatment", "outcome")
_PATH = ("treatment", "mediator", "outcome")
_TRIAL = ("instrument", "treatment", "outcome")

SHORTHANDS: dict[str, tuple[str, ...]] = {
    "ATE": _PAIR,
    "ATT": _PAIR,
    "LATE": _TRIAL,
    "RR": _PAIR,
    "OR": _PAIR,
    "QTE": _PAIR,
    "PN": _PAIR,
    "PS": _PAIR,
    "PNS": _PAIR,
    "CDE": _PATH,
    "NDE": _PATH,
    "NIE": _PATH,
}

NAMED: dict[str, tuple[str, ...]] = {
    "confounding": _PAIR,
    "monotone_response": _PAIR,
    "monotone_selection": _PAIR,
    "monotone_instrument": _TRIAL,
}
