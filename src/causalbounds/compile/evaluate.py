"""The value of a query in one fully specified model."""

import math

import numpy as np

from causalbounds.compile.means import Mean, Means
from causalbounds.compile.nodes import Network, Nodes
from causalbounds.compile.program import Sum, Term, operate
from causalbounds.compile.quantiles import candidates, chance_below, invert
from causalbounds.core import tensors
from causalbounds.core.arrays import log
from causalbounds.core.errors import QueryError
from causalbounds.core.limits import MAX_TABLE
from causalbounds.core.tensors import Table
from causalbounds.language.tree import Expression, Number, Quantile
from causalbounds.language.walking import rewrite
from causalbounds.model.scm import Specified


def evaluate(model: Specified, query: Expression) -> tuple[float, tuple[str, ...]]:
    """The query's value in one model, by plain contraction; and any warnings."""
    means = Means(model.structure)

    def value(mean: Mean) -> float:
        condition = _log_probability(model, means.nodes, mean.condition)
        if condition == -math.inf:
            raise mean.impossible("in this model")
        parts = ((w, _log_probability(model, means.nodes, network)) for w, network in mean.terms)
        terms = (Term(weight, size) for weight, size in parts)
        return Sum(tuple(terms)).times(1.0, -condition).value({})

    def quantile(node: object) -> Number | None:
        if not isinstance(node, Quantile):
            return None

        def chance(at: float) -> float:
            return means.fold(chance_below(node, at, 1), float, value, operate)

        return Number(invert(*candidates(node, model.structure), node.level, 1, chance))

    result = means.fold(rewrite(means.expand(query), quantile), float, value, operate)
    if math.isnan(result):
        raise QueryError("The query divides zero by zero in this model.")
    return result, tuple(means.warnings)


def _log_probability(model: Specified, nodes: Nodes, network: Network) -> float:
    structure, tables = model.structure, list(network.tables)
    latents: dict[str, int] = {}
    for copy in network.copies:
        if copy.variable in model.population:
            latents[copy.variable] = copy.output
    for variable, output, inputs in network.copies:
        if mechanism := structure.mechanisms.get(variable):
            source = dict(zip(structure.graph.causes[variable], inputs, strict=True))
            for name in mechanism.inputs:
                if name not in source:
                    source[name] = latents.setdefault(name, nodes.copy(name, ()))
            references = [source[name] for name in mechanism.inputs]
            scope, states = nodes.axes([*references, output])
            if math.prod(nodes.sizes[node] for node in scope) > 4 * MAX_TABLE:
                raise nodes.too_wide(scope, 4 * MAX_TABLE)
            holds = mechanism.codes[tuple(states[r] for r in references)] == states[output]
            tables.append(Table(scope, np.asarray(log(np.asarray(holds)))))
    tables += [nodes.read(log(model.population[name]), [r]) for name, r in latents.items()]
    try:
        return float(tensors.contract(tables))
    except tensors.TooWide as wide:
        raise nodes.too_wide(wide.scope, MAX_TABLE) from None
