"""The kernels of the node library."""

from spectrode.engine.config.registry import Registry


def all_kernels():
    """It imports every node, which takes seconds."""
    from spectrode.dsp.jit import DECLARED

    registry = Registry()
    for name in registry.names:
        registry.get(name)
    return list(DECLARED)
