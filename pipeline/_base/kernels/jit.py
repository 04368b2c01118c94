"""`kernel` and `inlined`: how every hot loop is compiled."""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import numba
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

from pipeline._base.kernels.cache import attach_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {
    "nopython": True,
    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    # A call would bind to one copy of the callee when freshly compiled, and to another when
    # cached. The two round differently, so a seed would not give the same runs.
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: _Function) -> _Function:
    """Compile without the GIL and without Numba's runtime: a kernel cannot allocate at all."""
    dispatcher = numba.jit(function, nogil=True, **_OPTIONS)
    attach_cache(dispatcher, function)
    return dispatcher


def inlined(function: _Function) -> _Function:
    """A helper that only compiled code can call.

    Numba would make machine code of every helper, together with all that it calls, only to throw
    that away when it is inlined. This stops at LLVM's source, which halves the time to compile.
    """

    return _inlined(function, lambda first: function)


def called(function: _Function) -> _Function:
    """As `inlined`, for a large helper with several callers: a kernel then has it only once."""
    return _inlined(function, lambda first: function, forced=False)


def by_first_argument(helpers: dict[type, Any]) -> Any:
    """One of these `inlined` helpers, as the class of its first argument, a NamedTuple, decides."""
    functions = {kind: helper.__wrapped__ for kind, helper in helpers.items()}
    return _inlined(next(iter(functions.values())), lambda first: functions[first.instance_class])


def _inlined(
    function: _Function, choose: Callable[[Any], Any], *, forced: bool = True
) -> _Function:
    @cache
    def translated(*arguments: Any) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(
            flags, {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": forced}
        )
        flags.no_compile, library = True, _Source(context.codegen(), function.__name__)
        contexts, chosen = (cpu_target.typing_context, context), choose(arguments[0])
        return compiler.compile_extra(*contexts, chosen, arguments, None, flags, {}, library)

    @wraps(function)
    def typed(typing: Any, *arguments: Any) -> Any:
        result = translated(*map(unliteral, arguments))

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([result.library, *result.library.callees()])
            return context.call_internal(builder, result.fndesc, signature, values)

        return result.signature, lower

    first = inspect.Parameter("typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [first, *inspect.signature(function).parameters.values()]
    typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    helper = intrinsic(typed)
    helper.__wrapped__ = function
    return helper


class _Source(JITCodeLibrary):
    """One function in LLVM's language, which the kernel that calls it links in and optimises."""

    def callees(self) -> list[Any]:
        return list(dict.fromkeys(self._linking_libraries))

    def finalize(self) -> None:
        self._finalized = True
