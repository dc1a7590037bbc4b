"""The node library. `__init__.pyi` lists the nodes.

Each is imported on first use, with only the libraries that it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

CONFIGURABLE = [name for name in __all__ if name != "Callback"]
"""The classes that a config can name, in snake case. A `Callback` takes a function."""
