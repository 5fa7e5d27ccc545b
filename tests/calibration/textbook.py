"""The widths of the usual 95% intervals for the effect of X on Y, computed without the library."""

import numpy as np
from scipy import optimize, stats
from sklearn.linear_model import LinearRegression, LogisticRegression

Z = stats.norm.isf(0.025)


def _student(variance, freedom):
    return 2 * stats.t.isf(0.025, freedom) * np.sqrt(variance)


def _linearised(terms, clusters=None, strata=None):
    """For an estimate whose error is the sum of `terms`, with clusters less strata as freedom."""
    clusters = np.arange(len(terms)) if clusters is None else clusters
    _, first, codes = np.unique(clusters, return_index=True, return_inverse=True)
    totals = np.bincount(codes, terms)
    strata = np.zeros(len(totals)) if strata is None else strata[first]
    groups = [totals[strata == stratum] for stratum in np.unique(strata)]
    variance = sum(len(group) * group.var(ddof=1) for group in groups)
    return _student(variance, len(totals) - len(groups))


def _arms(rows, values):
    return values[rows["X"] == 0], values[rows["X"] == 1]


def _weights(rows):
    return rows.get("weight", np.ones(len(rows["Y"])))


def welch(rows):
    arms = _arms(rows, rows["Y"])
    variances = [arm.var(ddof=1) / len(arm) for arm in arms]
    spread = sum(v**2 / (len(arm) - 1) for v, arm in zip(variances, arms, strict=True))
    return _student(sum(variances), sum(variances) ** 2 / spread)


def changes(rows):
    """The difference in differences."""
    return welch(rows | {"Y": rows["Y"] - rows["before"]})


def medians(rows):
    """Each median's standard error is read off the order statistics around it."""
    variance = 0
    for arm in _arms(rows, rows["Y"]):
        reach = Z / (2 * np.sqrt(len(arm)))
        variance += (np.ptp(np.quantile(arm, [0.5 - reach, 0.5 + reach])) / (2 * Z)) ** 2
    return 2 * Z * np.sqrt(variance)


def newcombe(rows):
    """Two of Wilson's intervals, joined. Weighted arms count at Kish's effective size."""
    below, above = [], []
    for y, weights in zip(_arms(rows, rows["Y"]), _arms(rows, _weights(rows)), strict=True):
        risk, size = np.average(y, weights=weights), weights.sum() ** 2 / (weights @ weights)
        centre = (size * risk + Z**2 / 2) / (size + Z**2)
        reach = Z * np.sqrt(size * risk * (1 - risk) + Z**2 / 4) / (size + Z**2)
        below.append(risk - centre + reach)
        above.append(centre + reach - risk)
    return np.hypot(below[1], above[0]) + np.hypot(above[1], below[0])


def _cells(rows):
    """Counts `[x, y]`, with a half added to each."""
    return np.bincount(2 * rows["X"] + rows["Y"], minlength=4).reshape(2, 2) + 0.5


def katz(rows):
    """For the risk ratio."""
    cells = _cells(rows)
    events, sizes = cells[:, 1], cells.sum(axis=1)
    control, treated = events / sizes
    return treated / control * 2 * np.sinh(Z * np.sqrt(np.sum(1 / events - 1 / sizes)))


def woolf(rows):
    """For the odds ratio."""
    cells = _cells(rows)
    control, treated = cells[:, 1] / cells[:, 0]
    return treated / control * 2 * np.sinh(Z * np.sqrt(np.sum(1 / cells)))


def sandwich(rows):
    """A difference of means, by the columns `weight`, `cluster` and `stratum` that there are."""
    terms = 0
    for x, sign in (0, -1), (1, 1):
        shares = _weights(rows) * (rows["X"] == x)
        shares = shares / shares.sum()
        terms = terms + sign * shares * (rows["Y"] - shares @ rows["Y"])
    return _linearised(terms, rows.get("cluster"), rows.get("stratum"))


def wald_ratio(rows):
    z, x, y = (rows[name] - rows[name].mean() for name in "ZXY")
    return _linearised(z * (y - x * (z @ y) / (z @ x)) / (z @ x))


def fixed_effects(rows):
    """The regression within each `site`, with errors clustered by it."""
    _, site = np.unique(rows["site"], return_inverse=True)
    x, y = (rows[v] - (np.bincount(site, rows[v]) / np.bincount(site))[site] for v in "XY")
    return _linearised(x * (y - x * (x @ y) / (x @ x)) / (x @ x), site)


def _trimmed(x, y):
    control, treated = (np.sort(y[(x == arm) & ~np.isnan(y)]) for arm in (0, 1))
    kept = min(round(len(control) * x.sum() / (1 - x).sum()), len(treated))
    return np.array([treated[:kept].mean(), treated[-kept:].mean()]) - control.mean()


def lee(rows):
    """Lee's bounds, with bootstrap standard errors and Imbens and Manski's critical value."""
    x, y = rows["X"], rows["Y"]
    resamples = np.random.default_rng(0).integers(len(x), size=(100, len(x)))
    errors = np.std([_trimmed(x[drawn], y[drawn]) for drawn in resamples], axis=0, ddof=1)
    gap = np.ptp(_trimmed(x, y))
    critical = optimize.brentq(
        lambda c: stats.norm.cdf(c + gap / errors.max()) - stats.norm.cdf(-c) - 0.95, 1, 3
    )
    return gap + critical * errors.sum()


def _regression(rows, target, among):
    """Logistic for a binary target and else linear, in the covariates A and B that there are."""
    features = np.column_stack([rows[name] for name in "AB" if name in rows])
    if np.isin(target, (0, 1)).all():
        fitted = LogisticRegression(C=1e4).fit(features[among], target[among])
        return fitted.predict_proba(features)[:, 1]
    return LinearRegression().fit(features[among], target[among]).predict(features)


def _scores(rows, arm):
    """Doubly robust scores for the mean of Y, had everybody been in the arm."""
    mean = _regression(rows, rows["Y"], arm)
    return mean + arm * (rows["Y"] - mean) / _regression(rows, 1 * arm, slice(None))


def _mean_of(scores, rows):
    shares = _weights(rows) / _weights(rows).sum()
    return _linearised(shares * (scores - shares @ scores), rows.get("cluster"))


def aipw(rows):
    return _mean_of(_scores(rows, rows["X"] == 1) - _scores(rows, rows["X"] == 0), rows)


def aipw_untreated(rows):
    """For E[Y(X=0)] - E[Y]."""
    return _mean_of(_scores(rows, rows["X"] == 0) - rows["Y"], rows)


def aipw_treated(rows):
    """For the effect on the treated."""
    x, gains = rows["X"], rows["Y"] - _scores(rows, rows["X"] == 0)
    return _linearised((gains - x * gains.sum() / x.sum()) / x.sum())
