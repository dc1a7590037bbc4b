"""`python -m benchmarks.error_rates [TEXT] [--seed N]` measures the conditions that name TEXT."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.error_rates.measuring import MOST_ERRORS, Condition, ErrorRate, conditions, measure
from benchmarks.report import table


def _measure_by_index(index: int, seed: int) -> ErrorRate:
    """In another process, to which a condition itself cannot be sent."""
    return measure(conditions()[index], seed)


def _row(condition: Condition, rate: ErrorRate) -> list[object]:
    verdict = "warns" if rate.warns else "holds" if rate.holds else "MISSED"
    figures = [f"{rate.share:.1%}", rate.claims, f"{rate.warned:.0%}", verdict]
    return [condition.node, condition.claim, condition.situation, *figures]


def _summary(measured: list[tuple[Condition, ErrorRate]]) -> Iterator[list[object]]:
    by_claim = defaultdict(list)
    for condition, rate in measured:
        by_claim[condition.node, condition.claim].append(rate)
    for (node, claim), rates in by_claim.items():
        shares = [rate.share for rate in rates if not rate.warns]
        wrong = f"{min(shares):.1%} to {max(shares):.1%}" if shares else ""
        yield [f"`{node}`", claim, len(rates), len(rates) - len(shares) or "", wrong]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="?", default="")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=1)
    arguments = parser.parse_args()
    chosen = {index: one for index, one in enumerate(conditions()) if arguments.text in str(one)}
    measured: list[tuple[Condition, ErrorRate]] = []

    def rows() -> Iterator[list[object]]:
        with ProcessPoolExecutor(arguments.processes) as pool:
            rates = pool.map(partial(_measure_by_index, seed=arguments.seed), chosen)
            for condition, rate in zip(chosen.values(), rates, strict=True):
                measured.append((condition, rate))
                yield _row(condition, rate)

    table(["Node", "Claim", "Simulated condition", "Wrong", "Of", "Warned", "Verdict"], rows())
    table(["Node", "Claim", "Conditions", "Warns in", "Wrong in the others"], _summary(measured))
    held = sum(rate.holds for _, rate in measured)
    print(f"\n{held} of {len(measured)} stay within {MOST_ERRORS:.1%} or warn.")
    sys.exit(held < len(measured))


if __name__ == "__main__":
    main()
