"""The `spectrode` command with its live status table on, noting each garbage collection."""

import atexit
import gc
import json
import os
import sys
import time
from pathlib import Path


def main() -> None:
    report = Path(sys.argv.pop(1))
    moments = list[float]()
    os.environ.update(TTY_COMPATIBLE="1", TERM="xterm")
    gc.callbacks.append(lambda phase, info: moments.append(time.perf_counter()))
    atexit.register(
        lambda: report.write_text(json.dumps(list(zip(*[iter(moments)] * 2, strict=False))))
    )
    from spectrode.app import cli

    cli.main()


if __name__ == "__main__":
    main()
