"""Run any number of random problems, and print each fault with the way to replay it.

Exits with 1 if there was a fault. Soundness holds at any time limit, so a short one tests it best;
a longer one raises the share of sharp answers.
"""

import argparse
import multiprocessing
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

from .families import FAMILIES
from .trial import Report, Trial

COMMAND = "python -m tests.differential"
COLUMNS = (
    "problems",
    "faulty",
    "slow",
    "queries",
    "witnesses",
    "unjudged",
    "unwitnessed",
    "refused",
)
PRELOADED = [__name__, "causalbounds.api.model", "highspy", "pyscipopt", "polars"]
PRELOADED += ["scipy.linalg", "scipy.optimize", "scipy.sparse", "scipy.special"]


def arguments(words):
    parser = argparse.ArgumentParser(COMMAND, description=__doc__)
    add = parser.add_argument
    add("families", nargs="*", metavar="FAMILY", help=f"by default all: {', '.join(FAMILIES)}")
    add("--problems", type=int, default=100, help="how many, over all the families (100)")
    add("--seed", type=int, default=0, help="the first seed of each family (0)")
    add("--workers", type=int, default=1, help="processes that run at once (1)")
    add("--time-limit", type=float, default=0.1, help="seconds for a query (0.1)")
    add("--patience", type=float, default=60, help="seconds until a problem is given up (60)")
    add("--remarks", action="store_true", help="also print refusals and rejected witnesses")
    add("--replay", action="store_true", help="print one problem as a script, with its results")
    options = parser.parse_args(words)
    if unknown := set(options.families) - FAMILIES.keys():
        parser.error(f"there is no family {', '.join(sorted(unknown))}")
    if options.replay and len(options.families) != 1:
        parser.error("--replay takes one family")
    return options


def work(pipe, *trial):
    try:
        report = Trial(*trial).run()
    except Exception:
        report = Report(faults=[("traceback", traceback.format_exc(-4))])
    report.counts["seconds"] = time.process_time()
    pipe.send(report)


def isolated(context, patience, *trial):
    """The report on one problem, from a process of its own, so that a crash or a hang is seen."""
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=work, args=(theirs, *trial))
    child.start()
    theirs.close()
    try:
        if ours.poll(patience):
            return ours.recv()
        return Report(remarks=[("slow", f"given up after {patience:g} s")])
    except EOFError:
        return Report(faults=[("crash", "the process died")])
    finally:
        child.kill()
        child.join()
        ours.close()


def run(options):
    """The totals of each family."""
    families, totals = list(dict.fromkeys(options.families or FAMILIES)), defaultdict(Counter)
    rounds = (divmod(k, len(families)) for k in range(options.problems))
    jobs = [(families[place], options.seed + turn) for turn, place in rounds]
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    if forks:
        context.set_forkserver_preload(PRELOADED)

    def one(job):
        return isolated(context, options.patience, *job, options.time_limit)

    with ThreadPoolExecutor(options.workers) as pool:
        for (family, seed), report in zip(jobs, pool.map(one, jobs), strict=True):
            totals[family].update(report.counts, problems=1, faulty=int(bool(report.faults)))
            totals[family].update(kind for kind, _ in report.remarks)
            shown = [own for own in report.remarks if options.remarks or own[0] == "slow"]
            for kind, details in dict(reversed([*report.faults, *shown])).items():
                print(f"{family} {seed} {kind}: {details}", flush=True)
            if report.faults:
                limit = f"--time-limit {options.time_limit:g}"
                print(f"    {COMMAND} {family} --seed {seed} {limit} --replay", flush=True)
    return totals


def print_totals(totals):
    print(f"{'family':12}", *(f"{name:>{len(name) + 1}}" for name in COLUMNS), " sharp  CPU s")
    for family, own in [*totals.items(), ("all", sum(totals.values(), Counter()))]:
        counts = (f"{own[name]:{len(name) + 1}}" for name in COLUMNS)
        share = own["sharp"] / max(own["queries"], 1)
        print(f"{family:12}", *counts, f"{share:6.0%} {own['seconds']:6.0f}")


def main(words=None):
    options = arguments(words)
    if options.replay:
        print("import causalbounds as cb\n")
        return bool(Trial(*options.families, options.seed, options.time_limit, print).run().faults)
    totals = run(options)
    print_totals(totals)
    return any(own["faulty"] for own in totals.values())
