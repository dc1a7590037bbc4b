"""Timing side by side, and printing the results as Markdown."""

import platform
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version

import llvmlite.binding


def seconds_per_call(
    calls: Mapping[str, Callable[[], object]], rounds: int = 15
) -> dict[str, float]:
    """The median over rounds, in which the contestants take turns so that noise hits all alike."""
    results: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            call()
            count = 0
            began = time.perf_counter()
            while (elapsed := time.perf_counter() - began) < 0.03:
                call()
                count += 1
            results[name].append(elapsed / count)
    return {name: statistics.median(times) for name, times in results.items()}


def verdict(value: float, target: float, at_most: bool = False, unit: str = "x") -> str:
    met = value <= target if at_most else value >= target
    return (
        f"{value:.3g}{unit} ({'≤' if at_most else '≥'} {target:g}{unit}{'' if met else ' MISSED'})"
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def conditions(*packages: str) -> None:
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "numpy", "scipy", *packages)
    )
    processor = llvmlite.binding.get_host_cpu_name()
    print(f"{platform.system()}, {processor}, Python {platform.python_version()}, {versions}")
