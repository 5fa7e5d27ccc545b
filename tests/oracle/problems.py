"""Random SCMs, each with what an analyst is told about it."""

import itertools
import math

import numpy as np

from .scm import SCM, Equation, joint

NAMES = "ABCDMWXYZ"
# Declared order differs from sorted order, and numbers from positions, so that a mix-up shows.
LABELS = {
    "integer": {2: [(0, 1)] * 3 + [(1, 3)], 3: [(0, 1, 2)] * 3 + [(1, 2, 5)]},
    "text": {
        2: [("no", "yes"), ("low", "high"), ("under 7.5", "7.5+")],
        3: [("low", "mid", "high")],
    },
}


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def shuffled(rng, options):
    options = list(options)
    return [options[i] for i in rng.permutation(len(options))]


class Problem:
    """The analyst's view of the SCM `truth`.

    `given` lists the exogenous variables whose states and whose children's equations are known.
    `named` lists others that the graph names although it need not. `hidden` lists endogenous
    variables that the analyst knows only as latents with parents.
    """

    def __init__(self, truth, given=(), named=(), hidden=()):
        self.truth = truth
        self.given = tuple(given)
        self.variables = tuple(name for name in truth.equations if name not in hidden)
        inputs = {name: equation.inputs for name, equation in truth.equations.items()}
        self.parents = {v: tuple(p for p in inputs[v] if p in inputs) for v in inputs}
        self.children = {u: tuple(v for v in inputs if u in inputs[v]) for u in truth.population}
        self.overlapping = bool(hidden) or any(
            len(inputs[v]) > len(self.parents[v]) + 1 for v in inputs
        )
        self.states = {name: truth.states[name] for name in (*self.variables, *given)}
        self.equations = {
            v: {"inputs": list(inputs[v]), "table": truth.equations[v].table}
            for u in given
            for v in self.children[u]
        }
        self.graph = self._graph({*given, *named}, hidden)
        self.joint = joint(truth, self.variables)
        self.data = {v: [row[i] for row in self.joint] for i, v in enumerate(self.variables)}
        self.data["n"] = list(self.joint.values())

    def __repr__(self):
        return f"Problem({self.graph!r}, states={self.states}, given={self.given})"

    def ancestors(self, name):
        """The observed strict ancestors of a variable."""
        found, frontier = set(), [name]
        while frontier:
            new = set(self.parents[frontier.pop()]) - found
            found |= new
            frontier += new
        return [v for v in self.variables if v in found]

    def _graph(self, named, hidden):
        parts = [f"{name} [latent]" for name in hidden]
        parts += [f"{p} -> {v}" for v, parents in self.parents.items() for p in parents]
        for u, children in self.children.items():
            if u in named or len(children) > 2:
                parts += [f"{u} [latent]", f"{u} -> {{{' '.join(children)}}}"]
            elif len(children) == 2:
                parts.append(" <-> ".join(children))
        mentioned = {word.strip("{}") for part in parts for word in part.split()}
        return "; ".join(parts + [v for v in self.variables if v not in mentioned])


def random_problem(
    rng,
    *,
    variables=None,
    max_states=3,
    labels=None,
    max_members=3,
    sparse=None,
    given=0.2,
    overlapping=False,
    max_types=128,
):
    """Draw a problem with a numpy Generator. An option left at None is drawn too.

    `labels` is "integer", "text" or "mixed". The joint is positive unless `sparse`. `given` is the
    chance that a component's equations are known. An edge is left out if it would give a component
    more than `max_types` response types. With `overlapping`, which needs three variables, some
    have several latent parents, no equation is given, and the components are not limited.
    """
    if variables is None:
        variables = pick(rng, [3, 4, 5] if overlapping else [2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5])
    if labels is None:
        labels = pick(rng, ["integer", "integer", "text", "mixed"])
    if sparse is None:
        sparse = rng.random() < 0.25
    order = shuffled(rng, NAMES)[:variables]
    states = {}
    for name in order:
        kind = pick(rng, LABELS) if labels == "mixed" else labels
        states[name] = pick(rng, LABELS[kind][max_states if rng.random() < 0.18 else 2])
    if overlapping:
        return _overlapping(rng, order, states, sparse)

    components, rest = [], shuffled(rng, order)
    while rest:
        size = min(pick(rng, [1] * 7 + [2, 2, 3]), max_members)
        components.append(rest[:size])
        rest = rest[size:]
    component_of = {v: members for members in components for v in members}
    parents = {v: [] for v in order}
    for parent, child in _edges(rng, order):
        parents[child].append(parent)
        if count_types(states, parents, component_of[child]) > max_types:
            parents[child].pop()

    truth = SCM(states, {}, {})
    latents = [f"U{i}" for i in range(1, len(components) + 1)]
    for latent, members in zip(latents, components, strict=True):
        _add_mechanisms(rng, truth, latent, members, parents, sparse)
    truth.equations = dict(shuffled(rng, truth.equations.items()))
    return Problem(
        truth,
        given=[u for u in latents if rng.random() < given],
        named=[u for u in latents if rng.random() < 0.15],
    )


def count_types(states, parents, members):
    return math.prod(
        len(states[v]) ** math.prod(len(states[p]) for p in parents[v]) for v in members
    )


def _edges(rng, order):
    """Most of a chain first, since mediators make queries hard, and then some shortcuts."""
    chain = list(itertools.pairwise(order))
    others = [edge for edge in itertools.combinations(order, 2) if edge not in chain]
    return [edge for edge in chain if rng.random() < 0.95] + [
        edge for edge in shuffled(rng, others) if rng.random() < 0.3
    ]


def _add_latent(rng, scm, name, size, sparse):
    # Small whole weights keep every positive probability far above rounding error.
    weights = rng.integers(1, 10, size)
    if sparse and size > 2 and rng.random() < 0.5:
        weights[rng.integers(size)] = 0
    scm.states[name] = tuple(range(size))
    scm.population[name] = (weights / weights.sum()).tolist()


def _add_mechanisms(rng, scm, latent, members, parents, sparse, spare=6):
    """Add an exogenous variable and random equations for its children."""
    sizes = [len(scm.states[v]) for v in members]
    # Unless sparse, the first latent states give every joint state of the members in any context.
    covering = 0 if sparse and rng.random() < 0.7 else math.prod(sizes)
    size = covering + int(rng.integers(2, spare + 1))
    _add_latent(rng, scm, latent, size, sparse)
    for v, digits in zip(members, np.unravel_index(np.arange(covering), sizes), strict=True):
        inputs = [*parents[v], latent]
        count = len(scm.states[v])
        table = rng.integers(count, size=[len(scm.states[name]) for name in inputs])
        for context in np.ndindex(table.shape[:-1]):
            table[context][:covering] = rng.permutation(count)[digits]
        axes = rng.permutation(len(inputs))
        labelled = np.array(scm.states[v], dtype=object)[table.transpose(axes)]
        scm.equations[v] = Equation(tuple(inputs[i] for i in axes), labelled.tolist())


def _overlapping(rng, order, states, sparse):
    if len(order) < 3:
        raise ValueError("overlapping latents need at least three variables")
    truth = SCM(states, {}, {})
    parents = {v: [] for v in order}
    for parent, child in _edges(rng, order):
        parents[child].append(parent)

    hub, first, second = shuffled(rng, order)[:3]
    groups = [[hub, first], [hub, second]]
    if rng.random() < 0.4:
        groups.append(shuffled(rng, order)[: pick(rng, [2, 3])])
    hidden = []
    for i, group in enumerate(groups, 1):
        earlier = order[: min(order.index(v) for v in group)]
        if earlier and rng.random() < 0.5:
            latent = f"H{i}"
            hidden.append(latent)
            truth.states[latent] = (0, 1)
            _add_mechanisms(
                rng, truth, f"N{i}", [latent], {latent: [pick(rng, earlier)]}, sparse, 2
            )
        else:
            latent = f"U{i}"
            _add_latent(rng, truth, latent, 2, sparse)
        for v in group:
            parents[v].append(latent)
    for v in order:
        _add_mechanisms(rng, truth, f"N{v}", [v], parents, sparse, 2)
    # The extra group may repeat a pair, and a graph can show a bidirected edge only once.
    return Problem(truth, named=["U3"], hidden=hidden)
