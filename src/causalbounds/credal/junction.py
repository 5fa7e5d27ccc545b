"""Junction trees over responses: few columns that stand for very many response types.

Link two responses if some cell reads both. Eliminating the responses one by one gives cliques that
hold every cell, and a tree in which the cliques with any one response are connected (Lauritzen and
Spiegelhalter 1988). With an instrument Z, each response X(z) meets only the responses of Y. So
there is one small clique for each z, where listing types would multiply them all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, distinct_rows, groups
from causalbounds.credal.points import Mixture, couple_within
from causalbounds.credal.responses import Responses, grid


@dataclass(frozen=True, eq=False)
class Clique:
    """A distribution over `types`, the joint values of `responses`, with one column a type.

    It agrees with the clique `parent` of its tree on the responses that they share; the first
    clique has no parent. `cells` index the cells that are read off this clique.
    """

    responses: Ints
    types: Ints
    cells: Ints
    parent: int = -1


Tree = Sequence[Clique]


def one_clique(responses: Responses, cells: Ints, limit: int) -> list[Clique] | None:
    """The tree that lists all types of the responses in `cells`; None past `limit` of them."""
    own = np.array(sorted(set((cells // responses.radix).ravel().tolist())))
    shape = tuple(responses.sizes[own].tolist())
    if len(shape) > 60 or math.prod(shape) > limit:
        return None
    return [Clique(own, _types(shape), np.arange(len(cells)))]


def junction_tree(
    responses: Responses, cells: Ints, limit: int, total: float = math.inf
) -> list[Clique] | None:
    """A forest with each cell in a clique; None past `limit` columns in one, or `total` in all."""
    distinct, scope_of = distinct_rows(cells // responses.radix)
    scopes = [tuple(dict.fromkeys(row)) for row in distinct.tolist()]
    sizes = {r: int(responses.sizes[r]) for scope in scopes for r in scope}
    steps, stuck = tensors.plan(scopes, sizes, (), limit)
    if stuck or sum(step.size for step in steps) > total:
        return None
    turn = {step.variable: k for k, step in enumerate(steps)}
    members: list[list[int]] = []
    parents: list[int] = []
    home: dict[int, int] = {}
    sharing: dict[tuple[int, ...], list[int]] = {}
    for variable, rest, _ in reversed(steps):
        parent = home[min(rest, key=turn.__getitem__)] if rest else -1
        if rest and len(members[parent]) == len(rest):
            members[parent].append(variable)
            home[variable] = parent
            continue
        home[variable] = len(members)
        members.append([*rest, variable])
        if rest:
            # Cliques with one separator form a balanced tree: a star would make a dense basis.
            peers = sharing.setdefault(rest, [parent])
            parent = peers[(len(peers) - 1) // 2]
            peers.append(home[variable])
        parents.append(parent)
    clique_of = np.array([home[min(scope, key=turn.__getitem__)] for scope in scopes])
    homed = groups(clique_of[scope_of], len(members))
    return [
        Clique(np.array(sorted(own)), _types(tuple(sizes[r] for r in sorted(own))), held, parent)
        for own, held, parent in zip(members, homed, parents, strict=True)
    ]


def chained(forest: Tree) -> list[Clique]:
    """The same cliques, with all that share one separator in a chain.

    Each then has two neighbours among those, which suits an interior-point method.
    """
    found: list[Clique] = []
    families: list[tuple[int, frozenset[int]]] = []  # The clique that each hangs from, and by what.
    last: dict[tuple[int, frozenset[int]], int] = {}
    for k, clique in enumerate(forest):
        family = parent, shared = clique.parent, frozenset[int]()
        if parent >= 0:
            shared = frozenset(clique.responses.tolist()) & {*forest[parent].responses.tolist()}
            family = families[parent] if families[parent][1] == shared else (parent, shared)
            parent, last[family] = last.get(family, family[0]), k
        families.append(family)
        found.append(replace(clique, parent=parent))
    return found


@lru_cache(maxsize=64)
def _types(shape: tuple[int, ...]) -> Ints:
    return grid(shape).T


def separator(child: Clique, parent: Clique, sizes: Ints) -> tuple[Ints, Ints, int]:
    """For the types of each clique, the number of their shared part; and how many there are."""
    shared = sorted(set(child.responses.tolist()) & set(parent.responses.tolist()))
    strides = np.cumprod([1, *sizes[shared]])
    own, other = (
        clique.types[:, np.searchsorted(clique.responses, shared)] @ strides[:-1]
        for clique in (child, parent)
    )
    return own, other, int(strides[-1])


def glue(forest: Tree, weights: Sequence[Floats], sizes: Ints) -> list[Mixture]:
    """For each tree, a distribution over whole types that has its cliques' margins."""
    roots: list[int] = []
    for k, clique in enumerate(forest):
        roots.append(k if clique.parent < 0 else roots[clique.parent])
    trees = [tree.tolist() for tree in groups(np.array(roots), len(forest)) if len(tree)]
    return [_glue_tree(forest, tree, weights, sizes) for tree in trees]


def _glue_tree(forest: Tree, tree: list[int], weights: Sequence[Floats], sizes: Ints) -> Mixture:
    """Each atom picks a type of every clique so far, and is split among those of the next."""
    picks = np.flatnonzero(weights[tree[0]] > 0)[:, None].astype(np.int32)
    mass = weights[tree[0]][picks[:, 0]]
    column = {k: at for at, k in enumerate(tree)}
    for k in tree[1:]:
        parent = forest[k].parent
        own, other, count = separator(forest[k], forest[parent], sizes)
        # Within the solver's tolerance a clique may lack a part that its parent has.
        chances = np.where(np.bincount(own, weights[k], count)[own] > 0, weights[k], 1.0)
        used, wanted = np.flatnonzero(chances), other[picks[:, column[parent]]]
        choices = np.bincount(own[used], minlength=count)
        only = np.zeros(count, dtype=np.int64)
        only[own[used]] = used
        forced = np.flatnonzero(choices[wanted] == 1)  # Most are, at a vertex.
        old, new, masses = [forced], [only[wanted[forced]]], [mass[forced]]
        if len(atoms := np.flatnonzero(choices[wanted] > 1)):
            options = used[np.isin(own[used], wanted[atoms])]
            parts, margins = (wanted[atoms], own[options]), (mass[atoms], chances[options])
            (a, b), split = couple_within(parts, margins)
            old, new, masses = [forced, atoms[a]], [*new, options[b]], [*masses, split]
        picks = np.column_stack([picks[np.concatenate(old)], np.concatenate(new).astype(np.int32)])
        mass = np.concatenate(masses)
    responses = np.unique(np.concatenate([forest[k].responses for k in tree]))
    types = np.empty((len(mass), len(responses)), dtype=np.int32)
    for k, pick in zip(tree, picks.T, strict=True):
        types[:, np.searchsorted(responses, forest[k].responses)] = forest[k].types[pick]
    return Mixture(responses, types, mass / mass.sum())
