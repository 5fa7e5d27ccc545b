"""The methods for a multilinear sum, by the names that users give."""

from causalbounds.solve.approxlp import approxlp
from causalbounds.solve.auto import auto
from causalbounds.solve.branch import branch
from causalbounds.solve.cve import cve
from causalbounds.solve.induction import induction
from causalbounds.solve.linear import linear
from causalbounds.solve.scip import scip
from causalbounds.solve.search import Method
from causalbounds.solve.vertices import every_vertex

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
