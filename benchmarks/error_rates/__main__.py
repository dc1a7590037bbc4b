"""`python -m benchmarks.error_rates [TEXT] [--seed N]` measures the conditions that name TEXT."""

import argparse
import sys
from collections.abc import Iterator

from benchmarks.error_rates.measuring import MOST_ERRORS, Condition, conditions, measure
from benchmarks.report import table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="?", default="")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chosen = [condition for condition in conditions() if arguments.text in str(condition)]
    missed: list[Condition] = []

    def rows() -> Iterator[list[object]]:
        for condition in chosen:
            rate = measure(condition, arguments.seed)
            verdict = "warns" if rate.warns else "holds"
            if not rate.holds:
                verdict = "MISSED"
                missed.append(condition)
            figures = [f"{rate.share:.1%}", rate.claims, f"{rate.warned:.0%}", verdict]
            yield [condition.node, condition.claim, condition.situation, *figures]

    table(["Node", "Claim", "Simulated condition", "Wrong", "Of", "Warned", "Verdict"], rows())
    print(f"\n{len(chosen) - len(missed)} of {len(chosen)} stay within {MOST_ERRORS:.1%} or warn.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
