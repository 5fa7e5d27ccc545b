"""The features that a problem may have, and the chance of each in each family."""

import random

FEATURES = {
    # Drawn once for a problem.
    "small": "two to four variables, and not three to five",
    "overlap": "a variable with two latents",
    "parents": "a latent with parents",
    "equations": "some equations are known",
    "tiny": "probabilities down to 1e-12, and counts up to 1e14",
    "hidden": "a variable that no table records",
    "tables": "several tables, some of them experiments",
    "survey": "one of those tables is complete and observational",
    "selection": "tables of selected units",
    "missing": "missing values",
    "noisy": "counts that the truth does not have",
    "population": "the data are the true SCM itself",
    "assume": "assumptions",
    "vacuous": "assumptions whose condition the truth leaves empty",
    "methods": "one query by every method",
    "meta": "the same problem renamed and reordered, and then with one more assumption",
    "feedback": "a witness becomes the truth of an added experiment",
    "formula": "each query by its formula too, and by the terms that bind",
    # Drawn for each variable or expression.
    "three": "three states",
    "nested": "a nested counterfactual",
    "policy": "a policy or a stochastic intervention",
    "condition": "a condition",
    "likelihood": "virtual evidence",
    "quotient": "arithmetic on measures",
    "shorthand": "a named query or assumption",
}

USUAL = {"condition": 0.4, "shorthand": 0.1}

FAMILIES = {
    "plain": "three=.3 nested=.4 quotient=.2 likelihood=.1",
    "overlap": "overlap three=.05 nested=.1 assume=.15",
    "overlapdata": "overlap tables=.5 missing=.3 selection=.2 hidden=.15 assume=.4 equations=.15 "
    "small",
    "fusion": "overlap=.8 tables survey missing=.15 selection=.1 assume=.3 small=.6",
    "noisy": "noisy overlap=.15 tables=.4 assume=.6 equations=.15 hidden=.1 three=.1 small=.8",
    "vacuous": "assume vacuous condition=.8 hidden=.2 three=.1 small=.5",
    "population": "population overlap=.3 assume=.4 equations=.3 nested=.2 three=.2 policy=.2 "
    "quotient=.2",
    "assume": "assume three=.15 condition=.8 quotient=.1",
    "shorthands": "shorthand assume=.7 three=.15 tables=.15 missing=.1 small=.7",
    "formulas": "formula small assume=.4 three=.1 nested=.3 policy=.2 likelihood=.1 quotient=.2 "
    "shorthand=.4 equations=.2 overlap=.1 population=.15 tiny=.1 missing=.05 tables=.1",
    "missing": "missing assume=.5 three=.1 small",
    "selection": "selection quotient=.6 assume=.4 small",
    "tables": "tables three=.1 assume=.2 small=.6",
    "policy": "policy=.8 likelihood=.4 three=.25 assume=.15",
    "hidden": "hidden assume=.7 three=.1 small=.7 likelihood=.1",
    "equations": "equations overlap=.3 assume=.3 likelihood=.3 three=.2",
    "parents": "parents overlap=.3 nested=.2 three=.1",
    "tiny": "tiny likelihood=.2 quotient=.3 condition=.7 assume=.2 three=.15",
    "tinymix": "tiny quotient=.3 assume=.3 missing=.25 selection=.25 tables=.3 overlap=.2 small",
    "methods": "methods three=.2 nested=.3 quotient=.3 assume=.2 small=.5",
    "meta": "meta three=.2 nested=.2 quotient=.2 assume=.3 tables=.2 missing=.15 overlap=.1 "
    "small=.7",
    "feedback": "feedback three=.15 nested=.2 overlap=.15 assume=.3 small=.7",
    "mix": "overlap=.25 assume=.4 missing=.25 selection=.2 tables=.3 policy=.2 hidden=.15 "
    "equations=.3 parents=.1 likelihood=.15 nested=.2 quotient=.25 three=.1 shorthand=.2 small",
}
"""A feature without a number is certain."""

OF_TABLES = {"tables", "survey", "hidden", "selection", "missing", "noisy"}
"""A population stands in for the tables, so the library would never be told of these."""


class Dice(random.Random):
    """The randomness of one problem.

    Each feature has a stream of its own, so that a new one leaves the others as they were.
    """

    def __init__(self, family, seed):
        self._name = f"{family} {seed}"
        super().__init__(self._name)
        pairs = (word.partition("=") for word in FAMILIES[family].split())
        self._chances = USUAL | {feature: float(chance or 1) for feature, _, chance in pairs}
        assert self._chances.keys() <= FEATURES.keys()
        self._streams = {}

    def has(self, feature):
        """Whether the problem has a feature: always the same answer."""
        if feature in OF_TABLES and self.has("population"):
            return False
        return self._draw(feature, random.Random(f"{self._name} {feature}"))

    def maybe(self, feature):
        """Whether this part of it has: a new draw each time."""
        stream = self._streams.setdefault(feature, random.Random(f"{self._name} {feature}"))
        return self._draw(feature, stream)

    def _draw(self, feature, stream):
        assert feature in FEATURES
        return stream.random() < self._chances.get(feature, 0)

    def chance(self, p):
        return self.random() < p
