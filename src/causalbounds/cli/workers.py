"""The arguments that say where the work runs."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import causalbounds as cb
from causalbounds.core.errors import optional

if TYPE_CHECKING:
    from causalbounds.core.parallel import Workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("parallel work").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes to use (the cores, where that pays)")
    add("--scheduler", metavar="ADDRESS", help="the scheduler of a Dask cluster to work on")


@contextmanager
def executor(options: argparse.Namespace) -> "Iterator[Workers]":
    if options.scheduler is None:
        yield options.workers
        return
    distributed = optional("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise cb.CausalBoundsError(
            f"No Dask scheduler answers at {options.scheduler}: {error}. Check the address."
        ) from None
    with client:
        yield client.get_executor(pure=False)
