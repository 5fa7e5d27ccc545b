"""A methods paragraph for an author to adapt. It names only what was used for these answers.

How an answer was found is read from its plan, which the solvers write as they work.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from causalbounds.continuous.grid import Outcome
from causalbounds.estimate.design import FOLDS
from causalbounds.language import tree
from causalbounds.language.grammar import parse_query
from causalbounds.language.walking import walk
from causalbounds.report.data import Source
from causalbounds.report.rows import Row

_NAMED = {
    "monotone_response": "monotone treatment response (Manski 1997)",
    "monotone_selection": "monotone treatment selection (Manski and Pepper 2000)",
    "monotone_instrument": "a monotone instrument (Manski and Pepper 2000)",
    "confounding": "the marginal sensitivity model (Tan 2006)",
}
_MISSING = {
    "drop": "Rows with a missing value were left out.",
    "ignorable": "Missing values were taken to be missing at random.",
    "any": "Nothing was assumed about why values are missing, which widens the bounds.",
}

# What a plan says of each way to the bounds, and the sentence for it.
_FREE, _IDENTIFIED = r"\nfree .*duals of", r"(?!\nfree .*duals of)"
_ROUTES = {
    rf"^method +contraction|^estimate .*whole sample{_IDENTIFIED}": "the model and the data leave "
    "a single value, which was computed from the fitted distribution.",
    rf"^method .* on a linear|^estimate .*whole sample{_FREE}": "each end is the optimum of a "
    "linear or linear-fractional program over the response types (Balke and Pearl 1997).",
    r"^method .* on a (multilinear|polynomial)": "each end is a proved limit on a polynomial "
    "program over the credal sets.",
    rf"^estimate .*folds{_IDENTIFIED}": "the query is identified, and was estimated by its doubly "
    f"robust score with {FOLDS}-fold cross-fitting (Chernozhukov et al. 2018).",
    rf"^estimate .*folds{_FREE}": "each end was estimated by the mean of one-step scores built "
    f"from the duals of a linear program, with {FOLDS}-fold cross-fitting (Chernozhukov et al. "
    "2018; Ji et al. 2023; Levis et al. 2023). Such scores estimate a valid bound if the "
    "propensities are right, and the sharp one if the other conditional distributions are too.",
}
_INTERVALS = {
    "profile": "is the range of the query over all models that a likelihood-ratio test does not "
    "reject (a profile likelihood; Chen et al. 2018)",
    "resampling": "comes from refitting the model under the Bayesian bootstrap (Rubin 1981)",
    "conservative": "bounds the query over all models within simultaneous exact binomial "
    "intervals (Clopper and Pearson 1934), and holds at any sample size",
    "scores": "comes from the variance of the units' scores, with a critical value that allows "
    "for the width of the bounds (Imbens and Manski 2004; Stoye 2009), or is two-sided under an "
    "instrument",
}
_OVERLAP = {
    "trim": "Units with almost no chance of a treatment or another context were trimmed, by a rule "
    "learnt on other folds. The results are about the units that overlap, and need not hold for "
    "the whole population.",
    "assume": "We assumed positivity: that every unit had some chance of each treatment or other "
    "context. Where the data show almost none, the results rest on the learners' extrapolation.",
}
_LEARNT = re.compile(r"(.*): learnt by (.*?), held-out")
_QUOTIENTS = "ATT", "LATE", "RR", "PN", "PS"  # Those that are one quotient of two means.


class Route(NamedTuple):
    """How one answer was reached. `interval` is the method of its confidence interval."""

    row: Row
    plan: str
    interval: str | None

    @property
    def query(self) -> str:
        return self.row.query or self.row.label

    @property
    def nodes(self) -> list[object]:
        return list(walk(parse_query(self.query)))

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.plan, re.MULTILINE))


@dataclass(frozen=True)
class Methods:
    """`varied` are the assumptions of the sweeps. A population has no `sources`."""

    version: str
    routes: Sequence[Route]
    sources: Sequence[Source]
    assumptions: Sequence[str]
    varied: Sequence[str] = ()

    def paragraphs(self) -> list[str]:
        parts = self._model(), self._bounds(), self._intervals()
        return [text for part in parts if (text := " ".join(part))]

    @property
    def _covariates(self) -> list[str]:
        return [name for own in self.sources if own.units for name in own.units.covariates]

    @property
    def _outcomes(self) -> dict[str, Outcome]:
        return {v: own for s in self.sources if s.units for v, own in s.units.outcomes.items()}

    def _of(self, routes: Iterable[Route], sentence: str) -> Iterator[str]:
        """The sentence if there are `routes`, naming their queries unless they are all."""
        queries = [route.query for route in routes]
        if len(queries) == len(self.routes) > 0:
            yield sentence[0].upper() + sentence[1:]
        elif queries:
            yield f"For {_series(dict.fromkeys(queries))}, {sentence}"

    def _model(self) -> Iterator[str]:
        yield (
            f"We bounded {_series(dict.fromkeys(route.query for route in self.routes))} over all "
            "structural causal models that agree with the causal graph and the data, using "
            f"causalbounds {self.version}, which represents such models as a credal network "
            "(Zaffalon et al. 2020)."
        )
        if strata := _series(self._covariates):
            yield f"The graph was assumed to hold within each stratum of {strata}."
        if self.assumptions:
            yield f"We further assumed {_series(map(_assumed, self.assumptions))}."
        for source in self.sources:
            yield from _design(source, named=len(self.sources) > 1)
        for name, outcome in self._outcomes.items():
            yield f"The outcome {name} was continuous, and taken to be {_support(outcome)}."
        for assumption in self.varied:
            yield f"As a sensitivity analysis we varied the number in {_assumed(assumption)}."

    def _bounds(self) -> Iterator[str]:
        routes = self.routes
        for pattern, sentence in _ROUTES.items():
            yield from self._of((own for own in routes if own.says(pattern)), sentence)
        if self._covariates:
            yield from self._learners()
            yield from self._overlap()
        yield from self._repeats()
        yield from self._of(
            filter(self._gridded, routes),
            "the outcome was put on a grid, in a way that keeps the bounds valid for its real "
            "values.",
        )
        yield from self._of(
            filter(_has_quantile, routes),
            "quantiles were found by inverting bounds on the distribution function.",
        )
        ranges = [own for own in routes if not (own.row.identified or own.row.estimated)]
        compatible = all(own.row.compatible for own in routes)
        yield from self._of(
            (own for own in ranges if own.row.sharp),
            f"the bounds are sharp: models that {'fit' if compatible else 'come closest to'} the "
            "data reach or approach both ends.",
        )
        yield from self._of(
            (own for own in ranges if not own.row.sharp),
            "the bounds are valid, but were not shown to be sharp.",
        )
        if not compatible:
            yield "The data refute the model, so the results do not hold for the population."

    def _gridded(self, route: Route) -> bool:
        """A grid changes neither a quantile nor a single value, so those need no word on it."""
        if not route.row.estimated or route.row.identified or _has_quantile(route):
            return False
        return any(name in route.query for name in self._outcomes)

    def _learners(self) -> Iterator[str]:
        lines = dict.fromkeys(line for route in self.routes for line in route.row.diagnostics)
        learnt: dict[str, dict[str, None]] = {}
        for found in filter(None, map(_LEARNT.match, lines)):
            learnt.setdefault(found[2], {})[found[1]] = None
        if learnt:
            each = "; ".join(f"{_series(own)} by {name}" for name, own in learnt.items())
            given = any(own.options.get("learner") not in (None, "auto") for own in self.sources)
            chosen = "" if given else " Each learner was chosen by its held-out loss."
            yield f"Conditional distributions were learnt from the covariates: {each}.{chosen}"
        for source in self.sources:
            if stated := source.options.get("propensities"):
                yield f"The probabilities of {_series(stated)} were fixed by the design."

    def _overlap(self) -> Iterator[str]:
        policies = dict.fromkeys(source.options.get("overlap") for source in self.sources)
        lines = (line for route in self.routes for line in route.row.diagnostics)
        if stated := [text for policy, text in _OVERLAP.items() if policy in policies]:
            yield from stated
        elif any("counts as unseen for them" in line for line in lines):
            yield (
                "Where a unit had almost no chance of a treatment or another context, any outcome "
                "was allowed there; no unit was trimmed."
            )

    def _repeats(self) -> Iterator[str]:
        if any(route.says(r"^estimate .*averaged over") for route in self.routes):
            stated = max(
                (source.options.get("n_repeats") or 0 for source in self.sources), default=0
            )
            yield f"Estimates were averaged over {stated or 'several'} random splits into folds."

    def _intervals(self) -> Iterator[str]:
        sampled = [own for own in self.routes if own.row.sampling]
        for method, how in _INTERVALS.items():
            if alike := [own for own in sampled if own.interval == method]:
                yield from self._of(alike, f"the {alike[0].row.percent} confidence interval {how}.")
        scored = [own for own in sampled if own.interval == "scores"]
        yield from self._of(
            (own for own in scored if own.row.diagnostics and not self._covariates),
            "those scores were cross-fitted, with the variables that precede the treatment as "
            "covariates (Ji et al. 2023).",
        )
        if any(map(_is_quotient, scored)):
            yield "The limits of a quotient invert the test of its score (Fieller 1954)."
        if any(own.units and not own.units.design.plain for own in self.sources):
            if scored:
                yield "Variances follow the sampling design, by linearisation (Binder 1983)."
            yield from self._of(
                (own for own in sampled if own.interval != "scores"),
                "the sample size was divided by a bound on the design effect (Rao and Scott 1981).",
            )
        if sampled and (self.routes[1:] or self.varied):
            yield "Each interval is for one true value; they do not hold jointly."
        elif self.sources and not sampled:
            yield "The bounds make no allowance for sampling error."


def _support(outcome: Outcome) -> str:
    low, high = outcome.support
    if math.isinf(low):
        return "unbounded" if math.isinf(high) else f"at most {high:g}"
    if math.isinf(high):
        return f"at least {low:g}"
    observed = (low, high) == (outcome.recorded[0], outcome.recorded[-1])
    return f"between {low:g} and {high:g}" + ", its range in the data" * observed


def _design(source: Source, named: bool) -> Iterator[str]:
    options, where = source.options, f" in {source.counts.name}" * named
    if do := options.get("do"):
        yield f"An experiment set {_series([do] if isinstance(do, str) else do)}{where}."
    if given := options.get("given"):
        conditions = _series([given] if isinstance(given, str) else given)
        yield f"Units were recorded{where} only if {conditions}."
    if cuts := options.get("cuts"):
        yield f"We cut {_series(cuts)} into intervals{where}."
    roles = {"survey_weights": "weighted by", "clusters": "clustered by", "strata": "stratified by"}
    if design := [f"{verb} {options[key]}" for key, verb in roles.items() if options.get(key)]:
        yield f"The sample{where} was {_series(design)}."
    if (policy := options.get("missing")) and source.incomplete:
        yield f"{_MISSING[policy][:-1]}{f' ({source.counts.name})' * named}."


def _assumed(text: str) -> str:
    names = [full for name, full in _NAMED.items() if re.search(rf"(^|; ){name}\s*\(", text)]
    return f"{text}, which is {_series(names)}" if names else text


def _has_quantile(route: Route) -> bool:
    quantiles = tree.Quantile | tree.Shorthand
    return any(isinstance(node, quantiles) and node.level is not None for node in route.nodes)


def _is_quotient(route: Route) -> bool:
    return any(isinstance(node, tree.Shorthand) and node.name in _QUOTIENTS for node in route.nodes)


def _series(items: Iterable[object]) -> str:
    *others, last = [str(item) for item in items] or [""]
    return f"{', '.join(others)} and {last}" if others else last
