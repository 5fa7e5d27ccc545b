"""A query on a credal network as a program, and on a fully specified model as a number."""

import math
from collections.abc import Sequence

import numpy as np

from causalbounds import tensors
from causalbounds.arrays import log
from causalbounds.clock import Clock
from causalbounds.compile.algebra import combine, constant, division_by_zero, quotient
from causalbounds.compile.factors import Reduction
from causalbounds.compile.means import Mean, Means
from causalbounds.compile.nodes import Network, Nodes
from causalbounds.compile.program import Program, Quantity, Sum, Term, operate
from causalbounds.credal.sets import Credal
from causalbounds.errors import QueryError
from causalbounds.language.tree import Expression
from causalbounds.limits import MAX_TABLE
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.tensors import Table


def compile_query(
    structure: Structure, credal: Sequence[Credal], query: Expression, clock: Clock
) -> Program:
    means = Means(structure)
    means.read(query)
    reduction = Reduction(means.nodes, credal, means.networks, clock)
    free = sorted({k for total in reduction.sums.values() for k in total.components})
    sets = {k: reduction.sets[k] for k in free}
    start = {k: sets[k].start for k in free}

    def positive(total: Sum) -> bool:
        """Whether a sum of terms of one sign can be non-zero; if so, `start` makes it so."""
        if not total.signed_log(start)[0]:
            start.update({k: sets[k].centre for k in total.components})
        return bool(total.signed_log(start)[0])

    def ratio(mean: Mean) -> Quantity:
        condition = reduction.sums[mean.condition]
        if not positive(condition):
            raise mean.impossible("in every model that fits")
        terms = sum((reduction.sums[network].times(w) for w, network in mean.terms), Sum(()))
        return quotient(terms, condition, mean.limits)

    def operation(left: Quantity, sign: str, right: Quantity) -> Quantity:
        for part in right.ratios() if sign == "/" else ():
            one_sign = len({term.sign for term in part.numerator.terms}) <= 1
            if not positive(part.numerator) and one_sign and part is right:
                raise division_by_zero()
        return combine(left, sign, right)

    quantity: Quantity = means.fold(query, constant, ratio, operation)
    used = set(quantity.components)
    identified = tuple(sorted(reduction.touched - used))
    unseen = tuple(text for k in sorted(used) for text in reduction.unseen.get(k, ()))
    return Program(quantity, sets, start, identified, unseen, tuple(means.warnings))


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

    result = means.fold(query, float, value, operate)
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
