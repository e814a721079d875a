"""Numba's compiler, with the settings that all kernels share."""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Nothing calls a kernel from C, and the wrapper for that takes time to compile.
_jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def compiled_with(
    inline: Literal["never", "always"] = "never", fastmath: bool | set[str] = False
) -> Callable[[Function], Function]:
    """Make a decorator that compiles a kernel on its first call, and keeps the result on disk.

    Division by zero gives what it does in NumPy, and threads run side by side.
    """

    def compile_function(function: Function) -> Function:
        try:
            return cast(Function, _jit(function, cache=True, inline=inline, fastmath=fastmath))
        except RuntimeError:  # no folder can be written to, so each process compiles for itself
            return cast(Function, _jit(function, inline=inline, fastmath=fastmath))

    return compile_function


def compiled(function: Function) -> Function:
    """Compile a kernel with the usual settings."""
    return compiled_with()(function)


def inlined(function: Function) -> Function:
    """Compile a function into each kernel that calls it."""
    return compiled_with(inline="always")(function)
