"""A slow, plain reference for the tests. It shares no code with the library."""

from .brute import TooBig, brute_force
from .problems import Problem, random_problem
from .queries import KINDS, Composite, Query, random_composite, random_query
from .scm import SCM, Equation, joint, value

__all__ = [
    "KINDS",
    "SCM",
    "Composite",
    "Equation",
    "Problem",
    "Query",
    "TooBig",
    "brute_force",
    "joint",
    "random_composite",
    "random_problem",
    "random_query",
    "value",
]
