"""A NamedTuple that compiled helpers pass on as one pointer.

Numba passes a tuple as all the numbers in it, and an array has seven or more. For a workspace of a
hundred arrays that goes through many helpers, this is most of what there is to compile.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """Numba's type for a pointer to a NamedTuple, whose type is `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self.instance_class = target.instance_class  # `by_first_argument` chooses by this class
        super().__init__(f"reference({target})")

    def field_type(self, name: str) -> Any:
        """Return the type of a field, or None. A NamedTuple within is a reference too."""
        if name not in self.target.fields:
            return None
        field = self.target[self.target.fields.index(name)]
        if isinstance(field, types.BaseNamedTuple):
            return _Reference(field)
        return field


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    """The data model that tells Numba that a reference is a plain pointer in LLVM."""

    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """The template that tells Numba the type of `reference.name`."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field_type(name)


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    """Emit the code for `reference.name`."""
    place = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, place)
    if isinstance(reference.field_type(name), _Reference):
        return address
    return builder.load(address)


@intrinsic
def by_reference(typing: Any, work: Any) -> tuple[Any, Callable[..., Any]]:
    """Return a stand-in for a NamedTuple, with the same fields, that is passed as one pointer.

    It lasts as long as the kernel that makes it runs.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(work)(work), lower


def mark_references(function: ir.Function) -> None:
    """Tell LLVM that nothing changes the NamedTuples to which a function gets references.

    It would otherwise load an array's address and shape again after every store in a loop.
    """
    for argument in function.args:
        # Numba calls a parameter `arg.name`, and the parts of an array `arg.name.0` and so on.
        is_whole_parameter = argument.name.startswith("arg.") and argument.name.count(".") == 1
        target = getattr(argument.type, "pointee", None)
        if is_whole_parameter and isinstance(target, ir.LiteralStructType):
            argument.add_attribute("noalias")
            argument.attributes.dereferenceable = cpu_target.target_context.get_abi_sizeof(target)
