"""Closed loops through simulated faults: `python -m benchmarks.faults`. See docs/simulation.md."""

import argparse
import contextlib
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from benchmarks.report import table
from simulation.campaign import Tally, is_caught, tally_seed
from simulation.regressions import REGRESSIONS, put_back
from simulation.timeline import tell
from simulation.trial import run_seed

SEEDS = 10_000
SEEDS_PER_PROCESS = 400
"""Each seed leaves about a megabyte behind, in threads that never end."""


@contextlib.contextmanager
def mapping(jobs: int) -> Iterator[Callable]:
    """A `map` on so many processes."""
    if jobs == 1:
        yield map
        return
    with multiprocessing.get_context("spawn").Pool(
        jobs, maxtasksperchild=SEEDS_PER_PROCESS
    ) as pool:
        yield pool.imap


def run_many(seeds: range, regression: str | None, map_: Callable) -> bool:
    began = time.perf_counter()
    total = Tally()
    for tally in map_(partial(tally_seed, regression=regression), seeds):
        total.add(tally)
        for seed, failure in tally.failures.items():
            print(f"Seed {seed}: {failure}", flush=True)
    table(["Fault", "Times"], total.faults.most_common())
    table(["Decision", "Times"], total.decisions.most_common())
    table(["Output", "Pulses"], total.pulses.most_common())
    print(
        f"\n{len(total.failures):,} of {total.seeds:,} seeds failed. "
        f"{total.good_bursts:,} good events came after the faults. "
        f"{total.simulated_seconds:,.0f} s were simulated in {time.perf_counter() - began:.0f} s."
    )
    return not total.failures


def run_one(seed: int, regression: str | None) -> bool:
    with put_back(regression):
        trial = run_seed(seed)
    print(tell(trial))
    return not trial.violations


def run_regressions(map_: Callable) -> bool:
    caught = dict(zip(REGRESSIONS, map_(is_caught, REGRESSIONS), strict=True))
    rows = [
        [name, fault.seed, fault.rule if caught[name] else "NOT CAUGHT"]
        for name, fault in REGRESSIONS.items()
    ]
    table(["Fault put back", "Seed", "Caught as"], rows)
    return all(caught.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="run this one, and print its timeline")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the first of them")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument("--put-back", choices=REGRESSIONS, metavar="FAULT", help="run with it")
    options = parser.parse_args()
    if options.seed is not None:
        sys.exit(not run_one(options.seed, options.put_back))
    seeds = range(options.first, options.first + options.seeds)
    with mapping(options.jobs) as map_:
        checker_bites = options.put_back is not None or run_regressions(map_)
        seeds_pass = run_many(seeds, options.put_back, map_)
    sys.exit(not (checker_bites and seeds_pass))


if __name__ == "__main__":
    main()
