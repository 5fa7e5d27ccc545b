"""The former names of two methods in `newton`."""

from causalbounds.solve.polynomial.newton import fisher_scoring as score
from causalbounds.solve.polynomial.newton import newton_project as slide

__all__ = ["score", "slide"]
