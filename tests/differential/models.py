"""A random graph, and a true model of it in which many responses never occur."""

import math

import numpy as np

from .scm import Scm

NAMES = "ABCDF"  # In causal order. S, the selection, comes after them all.
RARE_EXPONENTS = (3, 3, 4, 4, 5, 6, 6, 7, 8, 10, 12)


class Model:
    """`variables` have `parents`, and `latents` have children; `size` counts anyone's states.

    The equations of the `known` variables are given to the library, with the exogenous variables
    that they read, which are `declared`. The noise of a variable V alone is called NV.
    """

    def __init__(self, dice):
        self._dice = dice
        self._draw_edges()
        self._draw_latents()
        self._draw_known()
        self._draw_truth()

    def ancestors(self, variable):
        return sorted(self.truth.ancestors(variable).intersection(self.variables))

    def reach(self, latent):
        """The variables that a latent reaches through latents alone."""
        below = [u for u, parents in self.latent_parents.items() if latent in parents]
        return set(self.latents[latent]).union(*(self.latents[u] for u in below))

    def causes(self, variable):
        """Its parents, and those of its latents."""
        above = (ps for u, ps in self.latent_parents.items() if variable in self.latents[u])
        return set(self.parents[variable]).union(*above)

    def _draw_edges(self):
        dice = self._dice
        count = dice.choice([2, 3, 3, 3, 4] if dice.has("small") else [3, 3, 4, 4, 5])
        self.variables = names = list(NAMES[: max(count, 3) if dice.has("overlap") else count])
        self.size = {v: 3 if dice.maybe("three") else 2 for v in names}
        self.parents = {}
        for k, v in enumerate(names):
            parents = [p for p in names[:k] if dice.chance(0.8 if p == names[k - 1] else 0.35)]
            self.parents[v] = parents[-2:]
        self.parents[names[-1]] = self.parents[names[-1]] or [names[-2]]
        if dice.has("selection") and dice.chance(0.75):
            self.parents["S"] = sorted(dice.sample(names, dice.choice([1, 1, 2])))
            self.size["S"] = 2
            names.append("S")

    def _draw_latents(self):
        dice, names = self._dice, self.variables
        if dice.has("overlap"):
            a, b, c = dice.sample(names, 3)
            groups = [[a, b], [b, c], *[dice.sample(names, 2)] * dice.choice([0, 0, 1])]
        else:
            rest, groups = dice.sample(names, len(names)), []
            while len(rest) > 1 and dice.chance(0.6):
                count = dice.choice([2, 2, 2, 3])
                groups.append(rest[:count])
                rest = rest[count:]
        self.latents = {f"U{k}": sorted(group) for k, group in enumerate(groups)}
        self.latent_parents = {}
        if dice.has("parents"):
            cut = dice.randrange(1, len(names))
            above = [dice.choice(names[:cut]), *(u for u in self.latents if dice.chance(0.3))]
            count = min(len(names) - cut, dice.choice([1, 2]))
            self.latents["L"] = sorted(dice.sample(names[cut:], count))
            self.latent_parents["L"] = above

    def _draw_known(self):
        """Either all the members of a component have equations, or none has."""
        dice, self.known = self._dice, set()
        if dice.has("equations") and not self.latent_parents:
            self.known = set(dice.sample(self.variables, dice.choice([1, 1, 2])))
            for _ in self.variables:
                groups = [own for own in self.latents.values() if self.known.intersection(own)]
                self.known.update(*groups)

    def _draw_truth(self):
        dice, size = self._dice, self.size
        noise_sizes = dice.choice([[1, 2, 2], [2, 2, 3], [2, 3, 4], [4, 5, 6]])
        size |= {u: dice.choice([2, 3, 4]) for u in self.latents}
        chances, equations, self.declared = {}, {}, []
        for v in [*self.latent_parents, *self.variables]:
            shared = [u for u, children in self.latents.items() if v in children]
            inputs, known = [*(self.parents | self.latent_parents)[v], *shared], v in self.known
            if not known or not inputs or (not shared and dice.chance(0.8)):
                noise = f"N{v}"
                size[noise] = max(dice.choice(noise_sizes), 1 if inputs and not known else 2)
                chances[noise] = self._chances(size[noise])
                inputs.append(noise)
            equations[v] = inputs, self._table([size[name] for name in inputs], size[v])
            if known:
                self.declared += [u for u in inputs if u not in self.variables + self.declared]
        chances |= {u: self._chances(size[u]) for u in self.latents if u not in equations}
        self.truth = Scm(chances, equations)

    def _table(self, shape, states):
        """One that is seldom constant."""
        for _ in range(5):
            entries = [self._dice.randrange(states) for _ in range(math.prod(shape))]
            if len(set(entries)) > 1:
                break
        return np.reshape(entries, shape)

    def _chances(self, count):
        dice = self._dice
        weights = [float(dice.choice([1, 1, 2, 3, 5, 8])) for _ in range(count)]
        if count > 2 and dice.chance(0.3):
            weights[dice.randrange(count)] = 0.0
        if count > 1 and dice.has("tiny") and dice.chance(0.4):
            weights[dice.randrange(count)] = 10.0 ** -dice.choice(RARE_EXPONENTS)
        return np.array(weights) / sum(weights)
