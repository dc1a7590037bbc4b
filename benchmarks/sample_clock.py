"""Sample times against the true ones: `python -m benchmarks.sample_clock`. See docs/stamps.md."""

import argparse
import logging
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from benchmarks.report import table
from support.ordinary_senders import FAULTS, FLAWS, WAYS, date, draw, flaw_of

SEEDS = 500


def rows_for(fault: str, seeds: range, *, lists_flaws: bool) -> list[list[object]]:
    flaws = {way: Counter() for way in WAYS}
    for seed in seeds:
        case = draw(seed, fault)
        for way in WAYS:
            flaw = flaw_of(case, way, date(case.sender, way))
            flaws[way][flaw] += 1
            if flaw and lists_flaws:
                print(f"Seed {seed}, {way}: {flaw}. {case.story}", flush=True)
    return [[fault, way, *(flaws[way][flaw] for flaw in (None, *FLAWS))] for way in WAYS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="simulated senders for each fault")
    parser.add_argument("--first", type=int, default=0, help="the first of their seeds")
    parser.add_argument("--list", action="store_true", help="describe each sender with a flaw")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(options.first, options.first + options.seeds)
    rows = [row for fault in FAULTS for row in rows_for(fault, seeds, lists_flaws=options.list)]
    table(["Fault", "Way", "Right", *(flaw.capitalize() for flaw in FLAWS)], rows)


if __name__ == "__main__":
    main()
