"""The methods for a multilinear sum, by the names that users give."""

from causalbounds.solve.methods.approxlp import approxlp
from causalbounds.solve.methods.auto import auto
from causalbounds.solve.methods.branch import branch
from causalbounds.solve.methods.cve import cve
from causalbounds.solve.methods.induction import induction
from causalbounds.solve.methods.linear import linear
from causalbounds.solve.methods.scip import scip
from causalbounds.solve.methods.vertices import every_vertex
from causalbounds.solve.search import Method

METHODS: dict[str, Method] = {
    "auto": auto,
    "lp": linear,
    "approxlp": approxlp,
    "cve": cve,
    "induction": induction,
    "branch": branch,
    "scip": scip,
    "vertices": every_vertex,
}
