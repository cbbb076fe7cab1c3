"""How the numerical kernels are compiled."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import int64, njit, typeof, types
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.cgutils import true_bit
from numba.core.typing.templates import infer_global
from numba.extending import intrinsic, overload

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
# Kernels allocate nothing, so Numba's reference counting, which costs more than a pivot, is off.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}


def step(function: Function) -> Function:
    """A small piece of a kernel, compiled into its callers."""
    return _piece(function, forceinline=True)


def routine(function: Function) -> Function:
    """A large piece of a kernel, compiled once and called."""
    return _piece(function, forceinline=False)


def outline(function: Function) -> Function:
    """A step with one caller, which itself takes most of the others. Python cannot call it.

    Numba optimises each piece anew with all that it calls, so this one is pasted into its caller.
    """
    return njit(inline="always", **_OPTIONS)(function)


def _piece(function: Function, forceinline: bool) -> Function:
    """Python can still call it. `register_jitable` would compile it for each kind of caller."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = njit(forceinline=forceinline, **wrappers, **_OPTIONS)(function)
    vars(function)["compiled"] = compiled  # Numba holds it only weakly.
    infer_global(function, types.Dispatcher(compiled))
    return function


def either(first: Function, second: Function, is_first: Callable[[Any], bool]) -> Function:
    """One of two steps, chosen while compiling by the type of the first argument."""

    def chosen(*arguments: Any) -> Any:
        return (first if is_first(typeof(arguments[0])) else second)(*arguments)

    @overload(chosen, jit_options={"forceinline": True, **_OPTIONS}, strict=False)
    def choose(*kinds: Any) -> Any:
        return first if is_first(kinds[0]) else second

    return cast(Function, chosen)


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL, and its machine code is kept on disk."""
    # Numba notices edits to this function's own file only, so the name covers its whole folder.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    compiled = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # There is no writable folder for the cache.
        compiled._cache = _ForgivingCache(function)  # As `cache=True` does with Numba's own.
    return compiled


def can_keep_code() -> bool:
    """Whether there is a writable folder for it."""
    try:
        FunctionCache(can_keep_code)
    except RuntimeError:
        return False
    return True


class _ForgivingCache(FunctionCache):
    """A file that is damaged, or cannot be written, costs only the time to compile again."""

    def load_overload(self, *signature_and_context: Any) -> Any:
        try:
            return super().load_overload(*signature_and_context)
        except Exception:  # Damage may raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *signature_and_code: Any) -> None:
        with suppress(Exception):  # Saving reads the index first, which may still be damaged.
            super().save_overload(*signature_and_code)


@intrinsic
def next_turn(_: Any, counter: Any) -> Any:
    """Returns counter[0] and raises it by one, atomically, so that threads can share out work."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, context.get_constant(int64, 1), "monotonic")

    return int64(counter), generate


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """Of a word that is not zero."""
    return int64(int64), lambda _, builder, __, words: builder.cttz(words[0], true_bit)


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    return int64(int64), lambda _, builder, __, words: builder.ctlz(words[0], true_bit)


def pinned(compiled: Any, variant: Callable[[Any], object]) -> Callable[..., Any]:
    """A kernel without Numba's check of its argument types, which costs as much as five LPs.

    The first call with each `variant` of the first argument fixes the types. Every array must then
    keep its dtype, and be C-contiguous.
    """
    entries: dict[object, Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        if (key := variant(arguments[0])) not in entries:
            entries[key] = compiled.compile(tuple(map(typeof, arguments)))
        return entries[key](*arguments)

    return call


@cache
def _digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:8]


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Calls `announce` once if a kernel has to be compiled, not just loaded from disk."""
    pending = [announce]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
