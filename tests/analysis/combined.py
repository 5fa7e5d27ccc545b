"""The random problems of `tests.differential`, asked again as tables of units.

    python -m tests.analysis.combined [PROBLEMS]

Each way must keep the truth inside. With a covariate that does not matter, and billions of units,
an estimate that claims no relaxation must also agree with the exact bounds for the table.
"""

import math
import sys
import warnings
from collections import Counter
from types import SimpleNamespace

import causalbounds as cb
from tests.differential.problem import Problem

FAMILIES = ["plain", "assume", "shorthands", "missing", "policy", "equations", "overlap", "parents"]
WIDER_FAMILIES = [*FAMILIES, "selection", "tables", "hidden", "mix"]
WAYS = {
    "covariates": FAMILIES,
    "continuous": WIDER_FAMILIES,
    "design": WIDER_FAMILIES,
    "all": FAMILIES,
}
SURE = 1 - 1e-9  # The level of an interval that no run should see miss.
REFUSALS = (
    "With covariates",
    "is constant",
    "continuous",
    "probability zero",
    "zero in every model",
)


def library(problem, way):
    """A stand-in for `cb` that adds to the arguments of a problem's script."""
    outcome = problem.model.variables[-1]

    def model(graph, **arguments):
        if way in ("continuous", "all"):
            arguments["continuous"] = {outcome: (0, arguments["states"].pop(outcome)[-1])}
        if way in ("covariates", "all"):
            arguments["covariates"] = ["w"]
        return cb.Model(graph, **arguments)

    def data(columns, **options):
        size, total = len(columns["n"]), sum(columns["n"])
        columns = {name: own * 2 for name, own in columns.items()} | {"w": [0] * size + [1] * size}
        columns["n"] = [round(n * 2e9 / total) for n in columns["n"]]
        if way in ("design", "all"):
            columns["v"], options["survey_weights"] = [1 + 2 * w for w in columns["w"]], "v"
        if way in ("covariates", "all"):
            options["learner"] = "constant"
            # The covariate decides nothing, so all units overlap and these must change nothing.
            options["overlap"] = ("bound", "trim", "assume")[size % 3]
            options["n_repeats"] = 1 + size % 2
        return cb.Data(columns, **options)

    return SimpleNamespace(Model=model, Data=data)


def network_of(problem, scope):
    exec(problem.script(), scope := {"cb": scope})
    return scope["network"]


def trial(way, seed):
    """The faults of one problem, and how many of its queries were answered and compared."""
    problem = Problem(WAYS[way][seed % len(WAYS[way])], seed)
    faults, counts = [], Counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cb.CausalBoundsWarning)
        try:
            network = network_of(problem, library(problem, way))
        except cb.CausalBoundsError as error:
            excused = isinstance(error, cb.TooLargeError) or any(t in str(error) for t in REFUSALS)
            return [] if excused else [f"fit refused: {error}"], counts
        if not network.compatible:
            faults.append(f"truth refuted: {network.warnings}")
        for query in problem.queries:
            truth = query.value(problem.model.truth)
            if math.isfinite(truth):
                faults += _judge(problem, network, way, str(query), truth, counts)
    return faults, counts


def _judge(problem, network, way, query, truth, counts):
    scored = way in ("covariates", "all")
    try:
        found = network.bounds(
            query, time_limit=1 if scored else 0.2, confidence=SURE if scored else None
        )
    except cb.CausalBoundsError as error:
        if not isinstance(error, cb.TooLargeError) and not any(t in str(error) for t in REFUSALS):
            yield f"{query} refused: {error}"
        return
    counts["answered"] += 1
    low, high = found.confidence or (found.lower, found.upper)
    slack = 1e-3 * (1 + abs(truth))
    if not low - slack <= truth <= high + slack:
        yield f"{found} misses {truth}"
    said = " ".join((*found.warnings, *found.notes))
    if way == "covariates" and "wider" not in said and "overlap" not in problem.dice._name:
        exact = network_of(problem, cb).bounds(query, time_limit=0.5)
        if exact.sharp:
            counts["compared"] += 1
            for own, sharp in (found.lower, exact.lower), (found.upper, exact.upper):
                if own != sharp and not abs(own - sharp) <= 5e-3 * (1 + abs(sharp)):
                    counts["loose"] += 1


if __name__ == "__main__":
    for way in sys.argv[2:] or WAYS:
        total = Counter()
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100):
            try:
                faults, counts = trial(way, seed)
            except Exception as error:
                faults, counts = [repr(error)], Counter()
            total += counts + Counter(faults=len(faults))
            print(*(f"{way} {seed}: {fault}\n" for fault in faults), end="", flush=True)
            if counts["loose"]:
                print(f"{way} {seed}: wider than sharp")
        print(way, dict(total))
