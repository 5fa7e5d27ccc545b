"""Every family of simulated studies, by name."""

from tests.calibration import covariates, rows, tables
from tests.calibration.family import generator, run_study

FAMILIES = tables.FAMILIES | rows.FAMILIES | covariates.FAMILIES


def study(name, seed, index):
    """One study, which depends on these three alone."""
    return run_study(FAMILIES[name], generator(name, seed, index))
