"""How kernels are compiled: for one signature, without the GIL, and cached on disk."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they go without reference counting (`_nrt`).
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}

# Numba's cache notices edits to a kernel's own file only. With this digest in the cache's
# file names, an edit to the shared building blocks compiles afresh as well.
_SHARED = [Path(__file__), *sorted((Path(__file__).parent / "simd").glob("*.py"))]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SHARED)).hexdigest()[:8]


def reads(dtype: str, dimensions: int = 1) -> Any:
    """The type of an array argument that is only read. Writable arrays match it too."""
    return numba.types.Array(getattr(numba, dtype), dimensions, "C", readonly=True)


def writes(dtype: str, dimensions: int = 1) -> Any:
    """The type of an array argument that is written."""
    return numba.types.Array(getattr(numba, dtype), dimensions, "C")


INT = numba.int64
REAL = numba.float64


DECLARED: list["Kernel"] = []
"""The kernels of all modules that have been imported."""


class Kernel:
    """A function with a single signature, so that no later call can stall to compile."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], reorder: bool):
        function.__qualname__ += f"_{_DIGEST}"
        DECLARED.append(self)
        self._function = function
        self._arguments = arguments
        self._options = {**_OPTIONS, "fastmath": {"reassoc", "contract"} if reorder else False}

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        """The machine code, compiled or loaded on first access. Fetch it in a constructor."""
        try:
            dispatcher = numba.njit(cache=True, **self._options)(self._function)
            dispatcher.compile(self._arguments)
        except (RuntimeError, OSError):  # nowhere to write the cache
            dispatcher = numba.njit(**self._options)(self._function)
            dispatcher.compile(self._arguments)
        dispatcher.disable_compile()
        return cast(Callable[..., Any], dispatcher)


def kernel(*arguments: Any, reorder: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a kernel. `reorder` lets the compiler vectorise sums, in an order that is fixed."""
    return lambda function: Kernel(function, arguments, reorder)


def helper(function: Function) -> Function:
    """Declare a function that only kernels call."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
