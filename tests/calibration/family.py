"""The measure of calibration: run a simulated study, summarise many, and judge the summary.

Each end of the population's sharp bounds is the truth in some model that gives the same data. So
the coverage is the lesser of the shares of intervals that hold the lower and the upper end.
"""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

import causalbounds as cb

LEVEL = 0.95
LEAST_COVERAGE = 0.93
SIGNIFICANCE = 0.01
MOST_BIAS = 1.0  # In standard errors.
LEAST_WARNED = 0.9  # Of the studies, where a table's end has more bias than that.
MOST_WIDTH = 1.15  # Over the textbook interval's, where overlap is good.
TOLERANCE = 1e-7  # A solver's end may miss an exact one, such as 0, by this much.

SLOW, FAST = 1, 6  # Efforts, for studies of over 0.4 and of under 0.1 seconds.

ATE = "ATE(X, Y)"
INSTRUMENT = "Z -> X -> Y; X <-> Y"
UNBOUNDED = {"Y": (-math.inf, math.inf)}
POSITIVE = {"Y": (0, math.inf)}


@dataclass(frozen=True)
class Family:
    """A population with known sharp bounds, and the analysis of a sample from it.

    Attributes:
        draw: From a random generator to a dict of columns, with a row for each unit.
        truth: An identified value, the two sharp ends, or a function that gives either.
        model: Keywords of `Model`, beside the graph.
        options: Keywords of `Model.fit`.
        textbook: From the columns to the width of the usual interval, where there is one.
        good_overlap: Whether the interval has to be nearly as narrow as the textbook's.
        conservative: Whether to compare with the conservative interval, which tables have.
        finite: Whether every interval has to be finite.
        effort: The relative number of studies. Cheap families run more.
    """

    draw: Callable
    truth: float | tuple[float, float] | Callable
    graph: str = "X -> Y"
    query: str = ATE
    model: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    textbook: Callable | None = None
    good_overlap: bool = False
    conservative: bool = False
    finite: bool = False
    effort: int = 2

    @cached_property
    def sharp(self):
        truth = self.truth() if callable(self.truth) else self.truth
        return tuple(np.broadcast_to(truth, 2).astype(float).tolist())


class Study(NamedTuple):
    """One sample's answer. With an `error` there was none, which counts as an infinite one."""

    size: int
    ends: tuple[float, float] = (-math.inf, math.inf)
    interval: tuple[float, float] = (-math.inf, math.inf)
    reference_width: float = math.nan
    conservative_width: float = math.nan
    estimated: bool = False
    warned: bool = False
    refuted: bool = False
    seconds: float = 0.0
    error: str = ""


class Summary(NamedTuple):
    """Widths are ratios of means. `bias` is inwards, in standard deviations over the studies."""

    size: int
    studies: int
    covered: int
    bias: tuple[float, float]
    estimated: bool
    warned: float
    refuted: float
    width: float
    finite_width: float  # Among the finite intervals.
    over_conservative: float
    infinite: float
    seconds: float
    errors: tuple[str, ...]


def generator(name, seed, index):
    """A stream of its own for each family, seed and study."""
    return np.random.default_rng([seed, index, *name.encode()])


def run_study(family, rng):
    rows = family.draw(rng)
    size = len(next(iter(rows.values())))
    reference = family.textbook(rows) if family.textbook else family.sharp[1] - family.sharp[0]
    asked = {"query": family.query, "confidence": LEVEL, "executor": 1}
    conservative = math.nan
    start = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cb.CausalBoundsWarning)
            network = cb.Model(family.graph, **family.model).fit(rows, executor=1, **family.options)
            found = network.bounds(**asked)
            seconds = time.process_time() - start
            if family.conservative:
                low, high = network.bounds(**asked, conservative=True).confidence
                conservative = high - low
            warned, refuted = bool(found.warnings or network.warnings), not network.compatible
    except Exception as error:  # It fails the family, and a long run goes on.
        return Study(size, reference_width=reference, error=f"{type(error).__name__}: {error}")
    return Study(
        size=size,
        ends=(found.lower, found.upper),
        interval=found.confidence,
        reference_width=reference,
        conservative_width=conservative,
        estimated=found.estimated,
        warned=warned,
        refuted=refuted,
        seconds=seconds,
    )


def held(studies, sharp):
    """For each study, whether its interval holds the lower and the upper sharp end."""
    low, high = np.array([study.interval for study in studies]).T[:, :, None]
    return (low - TOLERANCE <= sharp) & (sharp <= high + TOLERANCE)


def _standardised(errors):
    """The mean of the finite errors, in their standard deviations."""
    errors = errors[np.isfinite(errors)]
    if len(errors) < 2:
        return math.nan
    if abs(errors.mean()) <= TOLERANCE:
        return 0.0
    if errors.std() <= TOLERANCE:
        return math.copysign(math.inf, errors.mean())
    return float(errors.mean() / errors.std(ddof=1))


def _ratio(widths, references):
    total = sum(references.tolist())
    return sum(widths.tolist()) / total if total else math.nan


def summarise(studies, sharp):
    columns = Study(*map(np.array, zip(*studies, strict=True)))
    widths = np.array([high - low for low, high in (study.interval for study in studies)])
    finite = np.isfinite(widths)
    lower, upper = columns.ends.T
    return Summary(
        size=round(columns.size.mean()),
        studies=len(studies),
        covered=int(held(studies, sharp).sum(axis=0).min()),
        bias=(_standardised(lower - sharp[0]), _standardised(sharp[1] - upper)),
        estimated=bool(columns.estimated.mean() >= 0.5),
        warned=columns.warned.mean(),
        refuted=columns.refuted.mean(),
        width=_ratio(widths, columns.reference_width),
        finite_width=_ratio(widths[finite], columns.reference_width[finite]),
        over_conservative=_ratio(widths, columns.conservative_width),
        infinite=1 - finite.mean(),
        seconds=columns.seconds.mean(),
        errors=tuple(f"study {k}: {study.error}" for k, study in enumerate(studies) if study.error),
    )


def undercovers(covered, studies):
    """Whether a one-sided binomial test finds the coverage too low."""
    return stats.binom.cdf(covered, studies, LEAST_COVERAGE) < SIGNIFICANCE


def _biased(summary):
    """The limit gives way only in runs so short that an unbiased end would pass it by chance."""
    chance = stats.t.isf(SIGNIFICANCE, summary.studies - 1) / math.sqrt(summary.studies)
    return any(bias > MOST_BIAS and bias > chance for bias in summary.bias)


def judge(family, summary):
    """The names of the requirements that the summary fails."""
    biased = _biased(summary)
    failed = {
        "error": bool(summary.errors),
        "coverage": undercovers(summary.covered, summary.studies),
        "bias": biased and summary.estimated,
        "unwarned bias": biased and not summary.estimated and summary.warned < LEAST_WARNED,
        "width": family.good_overlap and not summary.width <= MOST_WIDTH,
        "wider than conservative": summary.over_conservative > 1 + TOLERANCE,
        "infinite": family.finite and summary.infinite > 0,
    }
    return [requirement for requirement, fails in failed.items() if fails]
