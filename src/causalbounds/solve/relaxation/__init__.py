"""Outer bounds on a multilinear sum, from letting each configuration choose its own factor.

The variables are *cells*: the probabilities of joint events on one component's responses. Read
`layers`, `process` and `mccormick` in that order, and then `occupancy` and `blame`. `boxes`,
`choices` and `couplings` solve their inner maxima. `corners` serves the exact methods.
"""
