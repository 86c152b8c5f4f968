"""The decorators that compile every numba kernel, and the kernels' cache on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.typing.templates import Signature
from numba.extending import register_jitable

from xeea._errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
# What the definition of a numba intrinsic returns: its signature, and a function to emit its code.
Intrinsic: TypeAlias = tuple[
    Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
]


@contextlib.contextmanager
def announce_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` once, if a kernel has to be compiled within the block."""

    class FirstCompilation(event.Listener):
        """A listener that announces the first compilation, and ignores the rest."""

        pending = True

        def on_start(self, _event: event.Event) -> None:
            if self.pending:
                self.pending = False
                announce()

        def on_end(self, _event: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompilation()):
        yield


@functools.cache
def _source_digest() -> str:
    """A hash of all the source files of the numerics, which versions the cached kernels.

    It covers every file, since a kernel holds code and constants from other files.
    """
    root, digest = Path(__file__).parent, hashlib.sha256()
    for source in sorted(root.rglob("*.py")):
        digest.update(source.relative_to(root).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]


class _OptionalCache(FunctionCache):
    """A disk cache of compiled kernels whose read and write failures cost only time.

    numba's own cache lets such failures end the computation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The digest is in the files' names. numba writes an index before its code, so with
        # unchanged names a failed write would leave a new index that points at old code.
        name, stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{name}.{_source_digest()}", stamp)

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Load a compiled kernel from disk. If the cache is damaged, clear it and return None."""
        try:
            # numba would first import all that it can compile, which takes far longer than the
            # loading. A compiled kernel needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: object) -> None:
        """Save a compiled kernel if possible, and delete its copies from other source versions."""
        with contextlib.suppress(Exception):  # a full disk, or an index that is still damaged
            super().save_overload(*arguments)
            function_name = self._impl.filename_base.rpartition("-")[0]
            for saved in Path(self.cache_path).glob(f"{function_name}-*.nb[ic]"):
                if _source_digest() not in saved.name:
                    saved.unlink()


def kernel(function: Function) -> Function:
    """Compile a function with numba on first use, without the GIL, cached on disk if possible."""
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """Compile a kernel that may fuse a product and a sum into one instruction, rounded once."""
    return _compiled(function, fastmath={"contract"})


def inlined_vector_kernel(function: Function) -> Function:
    """Compile a `vector_kernel` that is always inlined into the kernels that call it.

    A call would reach one copy just after compiling and another from the cache, and they round
    differently.
    """
    return _compiled(function, fastmath={"contract"}, forceinline=True)


def lean_kernel(function: Function) -> Function:
    """Compile a `vector_kernel` that allocates no arrays, but fills those that it is passed.

    Without numba's memory management it compiles several times faster.
    """
    return _compiled(function, fastmath={"contract"}, _nrt=False)


def inlined(function: Function) -> Function:
    """Mark a function as a step of kernels' inner loops, which is inlined where it is called.

    A real call would keep the loop from vectorising. Only kernels call the function, so it needs no
    entry from Python and no place in the cache.
    """
    options = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False, "forceinline": True}
    return register_jitable(no_cfunc_wrapper=True, **options)(function)


def subroutine(function: Function) -> Function:
    """Mark a function as a part of a `lean_kernel`, which is compiled within its caller.

    That saves the function a compiler pass of its own.
    """
    return _compiled(function, _nrt=False, inline="always")


def _raising_stub(function: Function) -> Function:
    """A stand-in for a kernel, which raises an error that says to unset NUMBA_DISABLE_JIT.

    Kernels use the processor's own instructions, which Python cannot stand in for.
    """

    @functools.wraps(function)
    def refuse(*_arguments: object, **_options: object) -> NoReturn:
        raise InputError(
            "xeea's kernels run only when compiled, and NUMBA_DISABLE_JIT forbids that. Unset it."
        )

    return cast(Function, refuse)


def _compiled(function: Function, **options: Any) -> Function:
    """Wrap a function in ``numba.njit``, with the options and the cache that all kernels share."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _raising_stub(function)
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher: Any = numba.njit(**options)(function)
    # This fails where neither the install nor the user's cache folder is writable.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(function)
    return cast(Function, dispatcher)
