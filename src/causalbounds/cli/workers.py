"""The arguments that say where the work runs."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

import causalbounds as cb

if TYPE_CHECKING:
    from concurrent.futures import Executor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("parallel work").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes to use (the cores, where that pays)")
    add("--scheduler", metavar="ADDRESS", help="the scheduler of a Dask cluster to work on")


@contextmanager
def executor(options: argparse.Namespace) -> "Iterator[Executor | int | None]":
    if options.scheduler is None:
        yield options.workers
        return
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise cb.CausalBoundsError(
            '--scheduler needs the "dask" extra. In the causalbounds folder, run: '
            'pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise cb.CausalBoundsError(
            f"No Dask scheduler answers at {options.scheduler}: {error}. Check the address."
        ) from None
    with client:
        yield client.get_executor(pure=False)
