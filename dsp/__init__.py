"""Mathematics on plain arrays. `__init__.pyi` lists the public names.

Each is imported on first use, because importing Numba takes a good part of a second.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
