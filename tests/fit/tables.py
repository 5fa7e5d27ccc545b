"""Small tables, and searches that end after a number of steps whatever the clock says."""

import math

import causalbounds as cb

BINARY = [0, 1]
UNHURRIED = 600  # Seconds that no test comes near.


def rows(names, *lines):
    return dict(zip([*names, "n"], map(list, zip(*lines, strict=True)), strict=True))


def ends(bounds):
    assert bounds.sharp
    return bounds.lower, bounds.upper


def settled(network, query, steps=12, within=math.inf, most=2_000, **options):
    """The bounds so many `steps` after models are `within` that of them, or after `most` in all."""
    near = []

    def follow(progress):
        if progress.bounds:
            near.append(progress.gap is not None and progress.gap <= within)
        if sum(near) > steps or len(near) > most:
            run.cancel()

    with cb.Run(progress=follow) as run:
        return network.bounds(query, time_limit=UNHURRIED, **options)
