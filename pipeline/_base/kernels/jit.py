"""The decorators by which every hot loop is compiled.

Python calls a `kernel`. A kernel calls helpers, which are `inlined` if small and `called` if large.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

from pipeline._base.kernels.cache import attach_cache
from pipeline._base.kernels.references import mark_references

_Function = TypeVar("_Function", bound=Callable[..., Any])
# A choice takes the type of a helper's first argument, and returns the Python function to compile.
_Choice = Callable[[Any], Callable[..., Any]]
_OPTIONS = {
    "nopython": True,
    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",  # a division by zero gives infinity or NaN, and raises nothing
    # A call would bind to one copy of the callee when freshly compiled, and to another when
    # cached. The two round differently, so a seed would not give the same runs.
    "forceinline": True,
    "no_cfunc_wrapper": True,  # leaves out the entry point for callers in C
    "_nrt": False,  # leaves out Numba's runtime, which allocates arrays and counts their references
}


def kernel(function: _Function) -> _Function:
    """Compile a function to run without the GIL and without Numba's runtime: it cannot allocate."""
    dispatcher = numba.jit(function, nogil=True, **_OPTIONS)
    attach_cache(dispatcher, function)
    return dispatcher


def inlined(function: _Function) -> _Function:
    """Make a helper that only compiled code can call, and whose body is copied into each caller.

    Numba would make machine code of every helper, together with all that it calls, only to throw
    that away when it is inlined. This decorator stops at LLVM's source, which halves the time to
    compile.
    """
    return _helper(function, lambda first_type: function, inline=True)


def called(function: _Function) -> _Function:
    """Make a helper that only compiled code can call, and that stays a function of its own.

    LLVM's time grows much faster than the size of a function, so large helpers are of this kind.
    Pass them their workspaces with `by_reference`.
    """
    return _helper(function, lambda first_type: function, inline=False)


def by_first_argument(helpers: dict[type, Any]) -> Any:
    """Make a helper that calls one of `helpers`, chosen by the class of its first argument.

    The keys of `helpers` are those classes, and each is a NamedTuple.
    """
    functions = {kind: helper.__wrapped__ for kind, helper in helpers.items()}
    any_function = next(iter(functions.values()))  # they all have the same parameters

    def choose(first_type: Any) -> Callable[..., Any]:
        return functions[first_type.instance_class]

    return _helper(any_function, choose, inline=True)


def _helper(function: _Function, choose: _Choice, *, inline: bool) -> _Function:
    """Return a Numba intrinsic with the parameters of `function`, to call what `choose` returns."""

    @cache
    def translation_for(*argument_types: Any) -> Any:
        return _translate(choose(argument_types[0]), argument_types, inline)

    @wraps(function)
    def typed(typing: Any, *argument_types: Any) -> Any:
        # Numba types a constant by its value. With `unliteral`, all values share one translation.
        translation = translation_for(*map(unliteral, argument_types))

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([translation.library, *translation.library.callees()])
            return context.call_internal(builder, translation.fndesc, signature, arguments)

        return translation.signature, lower

    # Numba reads an intrinsic's parameters from its signature, after one for its typing context.
    typing_context = inspect.Parameter("typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    parameters = [typing_context, *inspect.signature(function).parameters.values()]
    typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    helper = intrinsic(typed)
    helper.__wrapped__ = function  # `by_first_argument` takes the Python function from here
    return helper


def _translate(function: Callable[..., Any], argument_types: tuple[Any, ...], inline: bool) -> Any:
    """Translate a function into LLVM's language for these types, and make no machine code."""
    flags = compiler.Flags()
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": inline}
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = True
    source_class = _Source if inline else _SeparateSource
    return compiler.compile_extra(
        typingctx=cpu_target.typing_context,
        targetctx=cpu_target.target_context,
        func=function,
        args=argument_types,
        return_type=None,
        flags=flags,
        locals={},
        library=source_class(cpu_target.target_context.codegen(), function.__name__),
    )


class _Source(JITCodeLibrary):
    """One function in LLVM's language, which the kernel that calls it links in and optimises."""

    def callees(self) -> list[Any]:
        """Return the sources of all that the function calls, each once."""
        return list(dict.fromkeys(self._linking_libraries))

    def finalize(self) -> None:
        """Mark the source as whole. Numba's own method would optimise and compile it here."""
        self._finalized = True


class _SeparateSource(_Source):
    """The source of a function that is not inlined, and so cannot see where its arguments lie."""

    def add_ir_module(self, module: ir.Module) -> None:
        """Take in the function's instructions, with what is known of its references."""
        for function in module.functions:
            if not function.is_declaration:
                mark_references(function)
        super().add_ir_module(module)
