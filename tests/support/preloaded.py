"""What the fork server imports, so that the processes that it starts need not.

Nothing here may start a thread or use LSL, since a fork would not survive that.
"""

import gc

import distributed  # noqa: F401

import spectrode.app.batch.job
import spectrode.app.replay.command  # noqa: F401
from support.kernels import all_kernels

for kernel in all_kernels():
    _ = kernel.compiled
gc.freeze()
