"""Decorators for kernels that only other kernels call. They get no Python entry point, which halves compile time."""

from oprisk.runtime.compiled import kernel

_NO_ENTRY = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

inner = kernel(fastmath={"contract"}, **_NO_ENTRY)
inlined = kernel(fastmath={"contract"}, forceinline=True, **_NO_ENTRY)
summing = kernel(fastmath={"contract", "reassoc"}, **_NO_ENTRY)
"""For a loop of sums, which can use SIMD lanes only if it may add in any order."""
