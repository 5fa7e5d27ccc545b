"""Models and printed terms in exact fractions. It shares no code with the library."""

import functools
import itertools
import math
import re
from fractions import Fraction

_PROBABILITY = re.compile(r"P\(((?:[^()]|\([^()]*\))*)\)")
_NUMBER = re.compile(r"(?<![\w\[])\d+(?:\.\d+)?")


class World:
    """Variables in causal order, with their `parents` and `sizes`. Each group shares a latent.

    A type gives each variable of a group a state in every context. `mixtures` has, for each group,
    pairs of a type and its share.
    """

    def __init__(self, parents, sizes, groups, mixtures=()):
        self.parents, self.sizes, self.groups, self.mixtures = parents, sizes, groups, mixtures
        self.states = {v: list(range(size)) for v, size in sizes.items()}

    @property
    def graph(self):
        lines = [*self.parents, *(f"{p} -> {v}" for v, own in self.parents.items() for p in own)]
        shared = enumerate(group for group in self.groups if group[1:])
        return "; ".join(lines + [f"U{k} [latent]; U{k} -> {{{' '.join(g)}}}" for k, g in shared])

    def responses(self, group):
        contexts = {v: itertools.product(*(self.states[p] for p in self.parents[v])) for v in group}
        return [(v, context) for v in group for context in contexts[v]]

    def types(self, group):
        keys = self.responses(group)
        for values in itertools.product(*(self.states[v] for v, _ in keys)):
            yield dict(zip(keys, values, strict=True))

    def drawn(self, rng, count=6):
        """With a few random types in each group, and every constant one: all contexts occur."""
        mixtures = []
        for group in self.groups:
            keys = self.responses(group)
            types = [{key: rng.randrange(self.sizes[key[0]]) for key in keys} for _ in range(count)]
            weights = [rng.randint(1, 60) for _ in types]
            for values in itertools.product(*(self.states[v] for v in group)):
                types.append({key: values[group.index(key[0])] for key in keys})
                weights.append(rng.randint(1, 3))
            shares = [Fraction(weight, sum(weights)) for weight in weights]
            mixtures.append(list(zip(types, shares, strict=True)))
        return self.having(mixtures)

    def having(self, mixtures):
        return World(self.parents, self.sizes, self.groups, mixtures)

    def units(self):
        """Each unit as a function from an intervention to all the states, with its share."""
        for chosen in itertools.product(*self.mixtures):
            responses = {key: state for own, _ in chosen for key, state in own.items()}

            def unit(responses=responses, **do):
                states = {}
                for v, parents in self.parents.items():
                    states[v] = do.get(v, responses[v, tuple(states[p] for p in parents)])
                return states

            yield unit, math.prod(share for _, share in chosen)

    def mean(self, function, given=lambda unit: True):
        pairs = [(function(unit), share) for unit, share in self.units() if given(unit)]
        return sum(value * share for value, share in pairs) / sum(share for _, share in pairs)

    def joint(self, **do):
        table = {}
        for unit, share in self.units():
            row = tuple(unit(**do).values())
            table[row] = table.get(row, 0) + share
        return table

    def columns(self, **do):
        """The joint distribution as a table, with the weights "n" of very many units."""
        table = self.joint(**do)
        columns = {v: [row[k] for row in table] for k, v in enumerate(self.parents)}
        return columns | {"n": [float(share) * 1e9 for share in table.values()]}

    def reader(self):
        """A function that gives the exact value of a printed term or inequality."""
        joint, place = functools.cache(self.joint), {v: k for k, v in enumerate(self.parents)}

        def pairs(text):
            return {v: int(state) for v, state in re.findall(r"(\w+)=(\d+)", text)}

        @functools.cache
        def chance(text):
            event, _, given = text.partition("|")
            rows = joint(**pairs("".join(re.findall(r"do\(.*?\)", given)))).items()

            def total(wanted):
                return sum(p for r, p in rows if all(r[place[v]] == s for v, s in wanted.items()))

            return Fraction(total(pairs(given) | pairs(event))) / total(pairs(given))

        def read(term, **parameters):
            code, texts = _compiled(str(term))
            return eval(code, {"p": list(map(chance, texts)), "Fraction": Fraction, **parameters})

        return read


@functools.cache
def _compiled(term):
    texts = _PROBABILITY.findall(term)
    plain = _PROBABILITY.sub(lambda match: f"p[{texts.index(match[1])}]", term)
    return compile(_NUMBER.sub(r"Fraction('\g<0>')", plain).replace(" = ", "=="), "", "eval"), texts


def instrument(z=2, x=2, y=2):
    return World({"Z": "", "X": "Z", "Y": "X"}, {"Z": z, "X": x, "Y": y}, ["Z", "XY"])


def random_world(rng):
    """Three or four variables, of which at most one set shares a latent."""
    while True:
        names = "ABCD"[: rng.choice([3, 3, 4])]
        parents = {v: [p for p in names[:k] if rng.random() < 0.6] for k, v in enumerate(names)}
        sizes = {v: rng.choice([2, 2, 2, 2, 3]) for v in names}
        shared = "".join(sorted(rng.sample(names, rng.choice([0, 2, 2, 2, 3]))))
        groups = [v for v in names if v not in shared] + [shared] * bool(shared)
        world = World(parents, sizes, groups)
        counts = (math.prod(sizes[v] for v, _ in world.responses(own)) for own in groups)
        if parents[names[-1]] and max(counts) <= 128:
            return world
