"""A pytest plugin that keeps the cores busy, with no work done twice.

There is a worker for each core, and up to three more for the tests that are marked `waits`.
"""

import gc
import os

import pytest

from support.kernels import all_kernels

_MOST_CORES = 6
"""Each worker imports and collects everything, so that more of them gain little."""
_WAITING_WORKERS = 3
_MOST_COMPILING_WORKERS = 2
"""Numba's first compilation in a process costs seconds more than the others."""
_MEMORY_REUSE = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
}
"""Has glibc keep freed memory, where each large array would get fresh pages from the system."""


def usable_cores():
    """Those that `taskset` or a container's CPU set leaves us, where the system tells."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _waiting_workers():
    """On one core, several would start their processes at once, and keep each other late."""
    return _WAITING_WORKERS if usable_cores() > 1 else 1


def pytest_xdist_auto_num_workers():
    return min(usable_cores(), _MOST_CORES) + _waiting_workers()


def pytest_xdist_setupnodes():
    os.environ.update(_MEMORY_REUSE)


def pytest_configure(config):
    if _worker_count(config):  # the processes that tests start run as a user's would
        for name in _MEMORY_REUSE:
            os.environ.pop(name, None)


def _worker_count(config):
    """0 without xdist."""
    return getattr(config, "workerinput", {}).get("workercount", 0)


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    gc.disable()  # imports make many objects, and next to no garbage
    try:
        if _worker_count(session.config):
            _compile_own_share(session.config)
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def _compile_own_share(config):
    """No test starts before every worker has collected, so all find the kernels in the cache."""
    index = int(config.workerinput["workerid"].removeprefix("gw"))
    shares = min(_worker_count(config), usable_cores(), _MOST_COMPILING_WORKERS)
    if index < shares:
        for kernel in all_kernels()[index::shares]:
            _ = kernel.compiled


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Have some workers start with the tests that wait, while the others compute.

    xdist's `worksteal` gives each worker an equal stretch of the list. One that runs out takes
    tests from the end of another's stretch.
    """
    workers = _worker_count(config)
    if workers < 2:
        return
    waiting = [item for item in items if item.get_closest_marker("waits")]
    computing = [item for item in items if not item.get_closest_marker("waits")]
    stretch = len(items) // workers
    turns = min(_waiting_workers(), workers - 1)
    items.clear()
    for turn in range(turns):
        first = waiting[turn::turns]
        room = max(0, stretch - len(first))
        items += first + computing[:room]
        del computing[:room]
    items += computing
