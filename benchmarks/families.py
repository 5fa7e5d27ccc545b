"""The paper's three families of random models, and bounds on them that do not use the library.

Endogenous variables have two states and latents six. Every equation is drawn separately.
"""

import itertools
import json
from dataclasses import dataclass, field

import numpy as np

import causalbounds as cb

FAMILIES = ("tree", "polytree", "multiply connected")
LATENT_STATES = 6


@dataclass(frozen=True)
class Question:
    """`P(X{target}=1 | do(X1=0), evidence)`."""

    target: int
    evidence: dict[int, int] = field(default_factory=dict)

    def text(self, name="X{}".format, setting="do({}=0)"):
        seen = (f"{name(v)}={state}" for v, state in self.evidence.items())
        return f"P({name(self.target)}=1 | {', '.join([setting.format(name(1)), *seen])})"


@dataclass(frozen=True)
class Chain:
    """X1 to Xl, by number. `tables[v]` has an axis for v's latent, then one for each parent.

    `parents` lists parents before children. Latent k has the children `components[k]`.
    """

    family: str
    parents: dict[int, tuple[int, ...]]
    components: list[tuple[int, ...]]
    tables: dict[int, np.ndarray]
    population: np.ndarray

    @property
    def latent_of(self):
        return {v: k for k, members in enumerate(self.components) for v in members}

    def study(self):
        """The text of its study file."""
        latent_of = self.latent_of
        inputs = {
            v: [f"U{latent_of[v] + 1}", *(f"X{p}" for p in parents)]
            for v, parents in self.parents.items()
        }
        latents = {f"U{k}": p.tolist() for k, p in enumerate(self.population, 1)}
        lines = ["format = 1", 'graph = """', *(f"{u} [latent]" for u in latents)]
        lines += [f"{{{' '.join(names)}}} -> X{v}" for v, names in inputs.items()]
        lines += ['"""', "[states]", *(f"X{v} = [0, 1]" for v in inputs)]
        lines += [f"{u} = {list(range(LATENT_STATES))}" for u in latents]
        for v, names in inputs.items():
            table = self.tables[v].tolist()
            lines += [f"[equations.X{v}]", f"inputs = {json.dumps(names)}", f"table = {table}"]
        return "\n".join([*lines, "[population]", *(f"{u} = {p}" for u, p in latents.items())])

    def load(self, folder):
        path = folder / "study.toml"
        path.write_text(self.study())
        return cb.Study.load(path)

    def questions(self, seed=0):
        """The paper's query, one on X1's sibling, and that one with evidence on all the rest.

        The evidence is that of a simulated unit, so it is possible; the paper fixes it at 0.
        """
        length, near, rng = len(self.parents), self.components[0][1], np.random.default_rng(seed)
        latents = [rng.choice(LATENT_STATES, p=p) for p in self.population]
        unit, latent_of = {1: 0}, self.latent_of
        for v, parents in self.parents.items():
            if v != 1:
                unit[v] = int(self.tables[v][latents[latent_of[v]], *(unit[p] for p in parents)])
        last = length - (self.family == "polytree")
        far = max(length // (2 if self.family == "tree" else 4), 2)
        return {
            "paper": Question(far, {last: unit[last]}),
            "near": Question(near, {last: unit[last]}),
            "all observed": Question(near, {v: x for v, x in unit.items() if v not in (1, near)}),
        }


def chain(family, length, seed, zeros=False):
    """A random model whose length is a multiple of 4. Unless `zeros`, every cell is positive."""
    rng, starts = np.random.default_rng(seed), range(1, length, 4)
    if family == "tree":
        parents = {v: (v - 1,) for v in range(1, length + 1)}
        components = [(v, v + 1) for v in range(1, length, 2)]
    elif family == "polytree":
        pairs = (((v + 1, ()), (v, (v - 2, v + 1))) for v in range(1, length, 2))
        parents = dict(itertools.chain.from_iterable(pairs))
        components = [own for v in starts for own in ((v, v + 2), (v + 1,), (v + 3,))]
    else:
        parents = {v: (v - 2,) if v % 2 else (v - 2, v - 1) for v in range(1, length + 1)}
        components = [own for v in starts for own in ((v, v + 2), (v + 1, v + 3))]
    parents = {v: tuple(p for p in own if p > 0) for v, own in parents.items()}
    tables = {}
    for members in components:
        tables |= _equations(members, parents, rng, zeros)
    # Two decimals, since credici rounds.
    shares = rng.dirichlet(np.ones(LATENT_STATES), len(components))
    population = (1 + rng.multinomial(100 - LATENT_STATES, shares)) / 100
    return Chain(family, parents, components, tables, population)


def _equations(members, parents, rng, zeros):
    while True:  # 64 candidates at a time, along the second axis.
        drawn = {
            v: rng.integers(2, size=(LATENT_STATES, 64, *[2] * len(parents[v]))) for v in members
        }
        positive = _cells(members, parents, drawn).any(axis=1).all(axis=0)
        for k in np.flatnonzero(positive | zeros):
            return {v: table[:, k] for v, table in drawn.items()}


def _cells(members, parents, tables):
    """For each state of the members and their parents, the latent's states that produce it."""
    scope = sorted({v for member in members for v in (member, *parents[member])})
    cells = []
    for states in itertools.product((0, 1), repeat=len(scope)):
        x = dict(zip(scope, states, strict=True))
        holds = [tables[v][..., *(x[p] for p in parents[v])] == x[v] for v in members]
        cells.append(np.logical_and.reduce(holds))
    return np.array(cells)


def reference(model, question):
    """The range of a query as X1's latent moves and the others keep their true distributions.

    Where every cell is positive those others do not matter, and this is the exact answer.
    Otherwise it lies within the exact answer.
    """
    matrix = _cells(model.components[0], model.parents, model.tables).astype(float)
    joint = _vertices(matrix, matrix @ model.population[0]) @ _forward(model, question)
    joint = joint[joint.sum(axis=1) > 0]
    values = joint[:, 1] / joint.sum(axis=1)
    return float(values.min()), float(values.max())


def check(model, question, bounds, zeros):
    low, high = reference(model, question)
    beyond = low - bounds.lower, bounds.upper - high
    assert bounds.sharp, bounds
    assert min(beyond) > -1e-6, (bounds.lower, bounds.upper, low, high)
    assert zeros or max(beyond) < 1e-6, (bounds.lower, bounds.upper, low, high)


def _vertices(matrix, totals):
    found = []
    for support in itertools.product((False, True), repeat=LATENT_STATES):
        point, support = np.zeros(LATENT_STATES), np.array(support)
        point[support] = np.linalg.lstsq(matrix[:, support], totals)[0]
        if point.min() > -1e-12 and np.abs(matrix @ point - totals).max() < 1e-12:
            found.append(np.where(point > 1e-12, point, 0))
    return np.array(found)


def _forward(model, question):
    """P(target, evidence | X1's latent, do(X1=0)) up to a constant, by a forward recursion."""
    latent_of = model.latent_of
    reads = {v: [f"U{latent_of[v]}", *parents] for v, parents in model.parents.items()}
    last_reader = {name: v for v, names in reads.items() for name in names}
    kept = ["U0", question.target]
    message, axes = np.ones(LATENT_STATES), ["U0"]
    for v, names in reads.items():
        factor = (model.tables[v][..., None] * (v != 1) == np.arange(2)).astype(float)
        if names[0] not in axes:
            factor = (factor.T * model.population[latent_of[v]]).T
        if v in question.evidence:
            factor[..., 1 - question.evidence[v]] = 0
        number = {name: k for k, name in enumerate(dict.fromkeys([*axes, *names, v]))}
        live = [name for name in number if name in kept or last_reader.get(name, v) != v]
        old, own, new = ([number[name] for name in part] for part in (axes, [*names, v], live))
        message, axes = np.einsum(message, old, factor, own, new), live
        message /= message.max()
    return message
