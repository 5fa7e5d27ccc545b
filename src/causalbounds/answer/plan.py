"""How a query was answered, in words."""

from causalbounds.compile.program import Program, Ratio
from causalbounds.core.errors import listing
from causalbounds.model.structure import Structure
from causalbounds.solve.search import LIMITS, Proof
from causalbounds.solve.solution import Solution

_SHOWN = 12


def describe(
    structure: Structure, program: Program, method: str, solution: Solution | None = None
) -> str:
    components, quantity = structure.components, program.quantity
    free, ratios = quantity.components, list(quantity.ratios())
    identified = listing((f"{{{components[k]}}}" for k in program.identified), _SHOWN)
    pruned = len(components) - len(free) - len(program.identified)
    lines = [
        f"pruned      {pruned:,} of {len(components):,} components",
        f"identified  {identified or 'none'}",
    ]
    for k in free[:_SHOWN]:
        projection = program.sets[k]
        lines.append(
            f"free        {{{components[k]}}}: {len(projection.cells):,} cells, from {projection}"
        )
    if not free or len(free) > _SHOWN:
        lines.append(f"free        {f'{len(free) - _SHOWN:,} more' if free else 'none'}")
    if not free:
        how = "contraction alone"
    elif not isinstance(quantity, Ratio):
        how = f"{method}, on a polynomial program of {len(ratios)} quotients"
    elif quantity.numerator.linear and quantity.denominator.linear:
        kind = "linear-fractional" if quantity.denominator.components else "linear"
        how = f"{method}, on a {kind} program"
    else:
        how = f"{method}, on a multilinear program in {len(free):,} components"
    lines.append(f"method      {how}")
    if free and solution:
        low, high = map(_proved, solution.proofs)
        lines += [f"lower end   {low}", f"upper end   {high}"]
    return "\n".join(lines)


def _proved(proof: Proof) -> str:
    last, *earlier = [method for method in proof if method not in LIMITS] or LIMITS
    return f"proved by {last}" + (f", from {listing(earlier)}" if earlier else "")
