"""Draws and closed forms that several kinds of family share."""

import numpy as np
from scipy import stats

from tests.calibration.family import SLOW

LEE = {
    "graph": "X -> {S Y}; S <-> Y",
    "query": "ATE(X, Y | S(X=0)=1, S(X=1)=1)",
    "options": {"missing": "ignorable"},
    "finite": True,
    "effort": SLOW,
}
NOBODY_DETERRED = {"assume": "monotone_response(X, S)"}


def flip(rng, chance, size=None):
    return rng.binomial(1, chance, size)


def rare_event(rng):
    """Seventy treated and 1,400 controls, all at a risk of 2.5%."""
    x = np.repeat([1, 0], [70, 1_400])
    return {"X": x, "Y": flip(rng, 0.025, len(x))}


def natural_bounds(least, most, control, treated, top=1):
    """Manski's (1990) bounds on the effect, which are sharp where the data allow no defiers.

    The instrument moves the share treated from `least` to `most`. Y lies between 0 and `top`, and
    has the means `control` and `treated` whatever the instrument.
    """
    seen = most * treated - (1 - least) * control
    return seen - least * top, seen + (1 - most) * top


def lee_bounds(effect, kept):
    """Lee's (2009) bounds, where a share `kept` of a standard normal outcome survives trimming."""
    shift = stats.norm.pdf(stats.norm.ppf(kept)) / kept
    return effect - shift, effect + shift
