"""The decorator for Numba kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba checks only a kernel's own file, and fails on a cache that names a type which has since moved.
# Raise this after changing a kernel that another file calls, or moving a type that kernels take.
_CACHE_VERSION = 2


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile without the GIL, dividing by zero as NumPy does, and cache the code where a folder is writable."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        function.__qualname__ += f"_v{_CACHE_VERSION}"  # It names the cache file.
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # Numba found no folder to cache in.
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily
