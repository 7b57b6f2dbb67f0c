"""How kernels are compiled and cached."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types.misc import unliteral
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate. Without Numba's runtime they also skip the atomic reference count that it
# would keep for every array of every tuple passed, which costs more than most kernels do.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    compiled = numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    # Numba would compile it again for each constant that a caller passes. Inlining folds those anyway.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, compiled)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, for a loop over finite numbers whose order does not matter, so that it runs as vectors."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "fastmath": True}
    return cast(Function, numba.njit(function, **options, **_OPTIONS))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached where a folder allows."""
    # Numba would keep a cached function after one that it calls from another file has changed.
    function.__qualname__ += f"_{_digest(function)}"
    try:
        return cast(Function, numba.njit(function, nogil=True, cache=True, **_OPTIONS))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))


def _digest(function: Callable[..., Any]) -> str:
    """A hash of the source that the function depends on: its folder, and its kernels' and tuples' files."""
    here, named = Path(__file__).parent, function.__globals__.values()
    callees = [function, *(value.py_func for value in named if is_jitted(value))]
    folders = {Path(inspect.getfile(callee)).parent for callee in callees} - {here}
    files = {path for folder in folders for path in folder.glob("*.py")}
    files |= {
        Path(inspect.getfile(value))
        for value in named
        if isinstance(value, type) and issubclass(value, tuple)
    }
    files |= {here / name for name in ("borders.py", "graph.py", "heap.py", "neighbours.py", "routes.py")}
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:12]
