"""Abbreviated flags keep their meaning when a new flag comes to begin with the same letters.

`argparse` takes any beginning that only one flag has, so `--strata` would spoil `--str` for
`--strict`. A beginning that only one flag of a release has is therefore written out.
"""

from collections.abc import Sequence

_STUDY = (
    "help assume graph states weights sample-size do missing given cuts encoding separator decimal "
    "sheet"
)
_SOLVING = f"{_STUDY} query time-limit method seed workers scheduler"
_FIRST_FLAGS = {
    "solve": f"{_SOLVING} confidence conservative json describe plot output explain strict",
    "check": f"{_STUDY} level json strict",
    "sweep": f"{_SOLVING} vary values null json plot",
    "report": f"{_SOLVING} confidence conservative output",
    "plot": f"{_STUDY} output twin stepwise confidence",
    "export": f"{_STUDY} output format",
}
_UNITS = (
    "fit-time-limit uai-order covariates continuous clusters strata survey-weights learner "
    "propensities"
)
_ADDED_IN_SECOND = {
    "solve": f"{_UNITS} by",
    "check": _UNITS,
    "sweep": f"{_UNITS} confidence conservative output",
    "assumptions": f"{_SOLVING} {_UNITS} confidence conservative null json plot",
    "report": f"{_UNITS} title by-assumption",
    "plot": f"{_UNITS} distribution quantile-effect among",
    "export": _UNITS,
}
_RELEASES = (_FIRST_FLAGS, _ADDED_IN_SECOND)  # The flags that each added, oldest first.


def written_out(arguments: Sequence[str]) -> list[str]:
    """`arguments` begin with the command. After `--` none is a flag."""
    words = list(arguments)
    flags: list[str] = []
    for added in _RELEASES if words else ():
        flags += [f"--{name}" for name in added.get(words[0], "").split()]
        for place, word in enumerate(words[: words.index("--") if "--" in words else None]):
            start, sign, value = word.partition("=")
            meant = [flag for flag in flags if flag.startswith(start)]
            if len(meant) == 1:
                words[place] = meant[0] + sign + value
    return words
