"""Running what is left of a batch, and writing its summary."""

import contextlib
import json
import logging
import signal
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spectrode.app.batch.cluster import connected, results
from spectrode.app.batch.job import RESULT
from spectrode.app.batch.plan import Planned
from spectrode.app.terminal.status import working
from spectrode.engine import ConfigError, RunError
from spectrode.formats.files import check_writable, set_aside
from spectrode.formats.writers.csv_file import CsvWriter

log = logging.getLogger("spectrode")


def run_batch(
    planned: Sequence[Planned], summary: Path, scheduler: str | None, workers: int | None
) -> None:
    """The summary is written even if jobs fail, or Ctrl-C or SIGTERM ends the batch."""
    try:
        check_writable(summary)
    except ValueError as error:
        raise ConfigError(f"--out: {error}") from None
    found = _done(planned)
    left = [item for item in planned if item.folder not in found]
    log.info("%d jobs, of which %d were done before", len(planned), len(found))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if left:
        with (
            contextlib.suppress(KeyboardInterrupt),
            connected(scheduler, workers, len(left)) as client,
            working("batch") as report,
        ):
            for item, result in results(client, left):
                found[item.folder] = result
                title = f"{len(found)} of {len(planned)}: {', '.join(item.columns.values())}"
                if "error" in result:
                    log.error("%s: %s", title, result["error"])
                else:
                    log.info("%s", title)
                report(len(found) / len(planned))
        found |= _done([item for item in left if item.folder not in found])  # during the stop
    _write_summary(summary, planned, found)
    if undone := len(planned) - sum(result["status"] == "done" for result in found.values()):
        raise RunError(
            f"{undone} of {len(planned)} jobs are not done; see {summary}.\n"
            "The same command tries those again."
        )


def _done(planned: Sequence[Planned]) -> dict[Path, dict[str, Any]]:
    found = {}
    for item in planned:
        with contextlib.suppress(OSError, ValueError):
            found[item.folder] = json.loads((item.folder / RESULT).read_text())
    return found


def _write_summary(
    path: Path, planned: Sequence[Planned], found: Mapping[Path, dict[str, Any]]
) -> None:
    rows = [
        {**item.columns, "status": "not run", "folder": item.folder.name, "error": ""}
        | found.get(item.folder, {})
        for item in planned
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))
    set_aside(path)
    with contextlib.closing(CsvWriter(path, names)) as writer:
        writer.append([row.get(name, "") for name in names] for row in rows)
