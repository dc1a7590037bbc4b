"""Handing jobs to dask.distributed, and taking their results as they come."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any

from spectrode.app.batch.job import failure, run_job
from spectrode.app.batch.plan import Planned
from spectrode.engine import ConfigError
from spectrode.engine.errors import explain

try:
    import dask
    import distributed
except ModuleNotFoundError:
    raise ConfigError(
        "batch needs dask.distributed, which is not installed.\n"
        "Run `pip install distributed cryptography`; or in Spectrode's clone, "
        "`pip install '.[batch]'`."
    ) from None

_DEAF = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
"""Ctrl-C reaches the workers too. They wait to be closed in order."""
_PATIENCE = {"distributed.deploy.lost-worker-timeout": "365 days"}
"""By default, dask closes a worker for good if it is absent 15 s after a death. That hits one that
is only restarting again, and a batch with no worker left would wait for ever."""


@contextlib.contextmanager
def connected(scheduler: str | None, workers: int | None, jobs: int) -> Iterator[Any]:
    """A client of `scheduler`, or else of a new cluster on this computer."""
    with contextlib.ExitStack() as stack:
        cluster = scheduler or stack.enter_context(_local_cluster(workers, jobs))
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=10))
        except (OSError, ValueError) as error:
            raise ConfigError(
                f"the scheduler cannot be reached: {explain(error)}\nCheck --scheduler."
            ) from None
        yield client


@contextlib.contextmanager
def _local_cluster(workers: int | None, jobs: int) -> Iterator[Any]:
    with (
        dask.config.set(_PATIENCE),
        distributed.LocalCluster(
            n_workers=min(workers or os.cpu_count() or 1, jobs),
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            security=True,  # or any user of this computer could run code on it
            preload=[_DEAF],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def results(client: Any, planned: Sequence[Planned]) -> Iterator[tuple[Planned, dict[str, Any]]]:
    """Dask starts a job again if its worker dies, and gives up after a few times."""
    futures = {client.submit(run_job, item.job, item.folder, pure=False): item for item in planned}
    suspects = []
    for future in distributed.as_completed(futures):
        try:
            result = future.result()
        except distributed.KilledWorker:
            if len(planned) > 1:
                suspects.append(futures[future])
                continue
            result = failure("its worker died each time. It may need more memory.")
        except Exception as error:  # from a worker that lacks Spectrode, or cannot write
            result = failure(explain(error))
        yield futures[future], result
    for suspect in suspects:  # it may only have waited behind the job that killed the workers
        yield from results(client, [suspect])
