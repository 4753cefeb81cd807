"""A Numba extension that passes a named tuple of arrays to a kernel's helpers as one pointer.

Numba would pass every word of every array separately. Those hundreds of arguments make compiling
several times slower, and also slow each call to a helper that is not inlined.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """The Numba type of a pointer to a named tuple of type ``target``."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.target.instance_class.__name__, (self._code,)


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    """Emit the read of field ``name`` through a reference. A nested tuple stays a reference."""
    position = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, position)
    field = kind.target[position]
    if isinstance(field, types.BaseNamedTuple):
        return address
    return _constant_load(builder, address, context.get_value_type(field))


def _constant_load(builder: Any, address: Any, kind: Any) -> Any:
    """Emit a load of the value at ``address``, with each of its words marked as invariant.

    LLVM then need not load it again after a store.
    """
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(kind, ir.Undefined)
    for k, part in enumerate(kind.elements):
        loaded = _constant_load(builder, cgutils.gep_inbounds(builder, address, 0, k), part)
        value = builder.insert_value(value, loaded, k)
    return value


@intrinsic
def _referenced(_: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = cgutils.alloca_once_value(builder, args[0])
        # An empty instruction hides where the pointer comes from, so no load precedes the store.
        through = ir.FunctionType(address.type, [address.type])
        return builder.asm(through, "", "=r,0,~{memory}", [address], side_effect=True)

    return _Reference(target)(target), build


referenced: Any = _referenced
"""The intrinsic that wraps a named tuple in a pointer with the same fields.

Call it only in a kernel. The pointer is valid until that kernel returns.
"""
