"""Small tables, and searches that end after a number of steps whatever the clock says."""

import causalbounds as cb

BINARY = [0, 1]
UNHURRIED = 600  # Seconds that no test comes near.


def rows(names, *lines):
    return dict(zip([*names, "n"], map(list, zip(*lines, strict=True)), strict=True))


def ends(bounds):
    assert bounds.sharp
    return bounds.lower, bounds.upper


def settled(network, query, steps=12, within=float("inf"), **options):
    """The bounds so many steps after the first models, once the gap is at most `within`."""
    left = [steps]

    def follow(progress):
        left[0] -= progress.gap is not None and progress.gap <= within
        if left[0] < 0:
            run.cancel()

    with cb.Run(progress=follow) as run:
        return network.bounds(query, time_limit=UNHURRIED, **options)
