"""The one way in which kernels are compiled."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

from xeea._errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


@contextlib.contextmanager
def announcing(say: Callable[[], None]) -> Iterator[None]:
    """Call ``say`` once, if a kernel has to be compiled within the block."""

    class Once(event.Listener):
        pending = True

        def on_start(self, _event: Any) -> None:
            if self.pending:
                self.pending = False
                say()

        def on_end(self, _event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Once()):
        yield


@functools.cache
def _edition() -> str:
    """A digest of all the numerics, since a kernel holds code and constants from other files."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    for source in sorted(root.rglob("*.py")):
        digest.update(source.relative_to(root).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]


class _OptionalCache(FunctionCache):
    """A cache whose failures cost only time. numba's own lets them end the computation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The edition is in the files' names. numba writes an index before its code, so with the
        # old names a failed write would leave a new index that points at old code.
        name, stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{name}.{_edition()}", stamp)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or an index that is still damaged
            super().save_overload(*arguments)
            function = self._impl.filename_base.rpartition("-")[0]
            for saved in Path(self.cache_path).glob(f"{function}-*.nb[ic]"):
                if _edition() not in saved.name:
                    saved.unlink()


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk where possible."""
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """A kernel in which a product and a sum may be one instruction, with one rounding."""
    return _compiled(function, fastmath={"contract"})


def shared_step(function: Function) -> Function:
    """A vector kernel that another one calls, and that becomes part of it.

    A call would reach one copy just after compiling and another from the cache, and they round
    differently.
    """
    return _compiled(function, fastmath={"contract"}, forceinline=True)


def lean_kernel(function: Function) -> Function:
    """A vector kernel that makes no arrays, but fills those it is given.

    Without numba's memory management it compiles several times faster.
    """
    return _compiled(function, fastmath={"contract"}, _nrt=False)


def inlined(function: Function) -> Function:
    """A step of a kernel's inner loop. A real call would keep that loop from vectorising.

    Only kernels call it, so it needs no entry from Python and no place in the cache.
    """
    options = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False, "forceinline": True}
    return register_jitable(no_cfunc_wrapper=True, **options)(function)


def subroutine(function: Function) -> Function:
    """A part of a lean kernel. It is compiled within its caller, which saves a pass of its own."""
    return _compiled(function, _nrt=False, inline="always")


def _refusing(function: Function) -> Function:
    """Kernels use the processor's own instructions, which Python cannot stand in for."""

    @functools.wraps(function)
    def refuse(*_arguments: Any, **_options: Any) -> NoReturn:
        raise InputError(
            "xeea's kernels run only when compiled, and NUMBA_DISABLE_JIT forbids that. Unset it."
        )

    return cast(Function, refuse)


def _compiled(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refusing(function)
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    compiled: Any = numba.njit(**options)(function)
    # This fails where neither the install nor the user's cache folder is writable.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _OptionalCache(function)
    return cast(Function, compiled)
