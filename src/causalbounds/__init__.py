"""Sharp bounds on causal and counterfactual queries, from a graph and data."""

from importlib import import_module
from typing import TYPE_CHECKING

from causalbounds.core.errors import (
    CausalBoundsError,
    CausalBoundsWarning,
    DataError,
    ModelError,
    QueryError,
    TooLargeError,
)

if TYPE_CHECKING:
    from causalbounds.api.assumption_table import AssumptionTable
    from causalbounds.api.bounds import Bounds
    from causalbounds.api.check import Check
    from causalbounds.api.credal_set import CredalSet
    from causalbounds.api.data import Data
    from causalbounds.api.finding import example, file_kind
    from causalbounds.api.formula import Formula
    from causalbounds.api.formula_groups import plot_groups
    from causalbounds.api.formula_terms import Inequality, Term
    from causalbounds.api.model import Model
    from causalbounds.api.network import CredalNetwork
    from causalbounds.api.results import Results
    from causalbounds.api.scm import SCM
    from causalbounds.api.study import Study
    from causalbounds.api.sweep import Sweep
    from causalbounds.api.to_json import to_json
    from causalbounds.core.run import Run
    from causalbounds.examples import list_examples
    from causalbounds.model.equations import Equation

__version__ = "0.2.0"

__all__ = [
    "SCM",
    "AssumptionTable",
    "Bounds",
    "CausalBoundsError",
    "CausalBoundsWarning",
    "Check",
    "CredalNetwork",
    "CredalSet",
    "Data",
    "DataError",
    "Equation",
    "Formula",
    "Inequality",
    "Model",
    "ModelError",
    "QueryError",
    "Results",
    "Run",
    "Study",
    "Sweep",
    "Term",
    "TooLargeError",
    "example",
    "file_kind",
    "list_examples",
    "plot_groups",
    "to_json",
]

# Classes load on first use, so that importing the package, or asking for help, is instant.
_HOMES = {
    "AssumptionTable": "api.assumption_table",
    "Bounds": "api.bounds",
    "Check": "api.check",
    "CredalNetwork": "api.network",
    "CredalSet": "api.credal_set",
    "Data": "api.data",
    "Equation": "model.equations",
    "Formula": "api.formula",
    "Inequality": "api.formula_terms",
    "Model": "api.model",
    "Results": "api.results",
    "Run": "core.run",
    "SCM": "api.scm",
    "Study": "api.study",
    "Sweep": "api.sweep",
    "Term": "api.formula_terms",
    "example": "api.finding",
    "file_kind": "api.finding",
    "list_examples": "examples",
    "plot_groups": "api.formula_groups",
    "to_json": "api.to_json",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'causalbounds' has no attribute {name!r}")
        return getattr(import_module(f"causalbounds.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
