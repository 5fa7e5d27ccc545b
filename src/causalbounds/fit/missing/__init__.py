"""Maximum likelihood for a product of conditional distributions, from rows with missing values.

Nothing here knows of latents or credal sets. `likelihood` states the problem, `em` solves it, and
`information` has its derivatives.
"""
