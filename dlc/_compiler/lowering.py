"""Reading and writing an array's element in a few instructions.

For each element numba copies the array's description to the stack and reads it back. LLVM removes
that again, but writing and removing it is a fifth of the time that a kernel takes to compile.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _DirectLower(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, call)
        kind = self.typeof(array.name)
        element = self.context.unpack_value(self.builder, kind.dtype, address)
        return self.context.cast(self.builder, element, kind.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        number = isinstance(self.typeof(value.name), types.Number | types.Boolean)
        if not number or (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        kind, element = self.typeof(array.name), self._cast_var(value, call.args[2])
        element = self.context.cast(self.builder, element, call.args[2], kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, element, address)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # else there is no reference to give up
            super().delvar(name)

    def _address(self, array: Any, index: Any) -> Any:
        """That of array[index], or None unless this is one element and bounds go unchecked."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        several = isinstance(index_kind, types.BaseTuple)
        parts = list(index_kind) if several else [index_kind]
        if (
            self.context.enable_boundscheck
            or not isinstance(kind, types.Array)
            or not kind.aligned
            or not 0 < len(parts) == kind.ndim
            or not all(isinstance(part, types.Integer) for part in parts)
        ):
            return None
        described, given = self.loadvar(array.name), self.loadvar(index.name)
        field = self.context.data_model_manager[kind].get_field_position
        offset = None
        for axis, part in enumerate(parts):
            at = builder.extract_value(given, axis) if several else given
            at = self.context.cast(builder, at, part, types.intp)
            size = builder.extract_value(described, [field("shape"), axis])
            if part.signed and getattr(part, "literal_value", -1) < 0:
                at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, size), at)
            if kind.layout != "C":
                at = builder.mul(at, builder.extract_value(described, [field("strides"), axis]))
            elif offset is not None:
                offset = builder.mul(offset, size)
            offset = at if offset is None else builder.add(offset, at)
        data = builder.extract_value(described, field("data"))
        if kind.layout == "C":
            return builder.gep(data, [offset])
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [offset])
        return builder.bitcast(address, data.type)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(NativeLowering):
    _name = "dlc_lowering"
    lowering_class = _DirectLower
