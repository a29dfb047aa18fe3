"""The few operations that kernels need and Python cannot spell."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload_method


@intrinsic
def use_wide_vectors(typing_context: Any) -> Any:
    """Allow 512-bit vectors, and promise that the kernel's arrays do not overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` admits only attributes without a value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        _, processor, features = context.codegen().magic_tuple()
        if processor.startswith("znver"):
            # On AMD the generator is the bound, and plain loads read its table faster than gathers.
            set.add(
                builder.function.attributes, f'"target-features"="{features},+prefer-no-gather"'
            )
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def nonzero_mask(typing_context: Any, flags: Any, start: Any) -> Any:
    """One bit for each of the 64 bytes of `flags` from `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(flags)(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.IntType(8), 64)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        nonzero = builder.icmp_unsigned("!=", builder.load(address, align=1), vector(None))
        return builder.bitcast(nonzero, ir.IntType(64))

    return types.uint64(flags, types.int64), generate


@intrinsic
def lowest_bit(typing_context: Any, mask: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@intrinsic
def from_bits(typing_context: Any, bits: Any) -> Any:
    """The compiled form of `bits.from_bits`, for signed and unsigned bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(bits), generate


@intrinsic
def to_bits(typing_context: Any, x: Any) -> Any:
    """The compiled form of `bits.to_bits`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.int64(types.float64), generate


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """The compiled form of `bits.multiply_add`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic(prefer_literal=True)
def row_as_tuple(typing_context: Any, table: Any, row: Any, length: Any) -> Any:
    """A row of an array or a pointer as a tuple, so that it stays in registers through a loop."""
    if not isinstance(length, types.IntegerLiteral):
        return None
    count = length.literal_value
    result = types.UniTuple(types.float64, count) if count else types.Tuple(())

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = arguments[0]
        if isinstance(table, types.Array):
            data = context.make_array(table)(context, builder, data).data
        index = ir.IntType(64)
        first = builder.gep(data, [builder.mul(arguments[1], index(count))])
        addresses = [builder.gep(first, [index(k)]) for k in range(count)]
        values = [builder.load(address) for address in addresses]
        return context.make_tuple(builder, result, values)

    return result(table, types.int64, length), generate


@intrinsic(prefer_literal=True)
def with_item(typing_context: Any, values: Any, place: Any, item: Any) -> Any:
    """The tuple `values` with `item` at this `place`, or unchanged if the place is negative."""
    if not isinstance(place, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if place.literal_value < 0:
            return arguments[0]
        return builder.insert_value(arguments[0], arguments[2], place.literal_value)

    return values(values, place, types.float64), generate


@intrinsic
def transpose_tile(
    typing_context: Any, source: Any, row: Any, column: Any, target: Any, shift: Any
) -> Any:
    """Copy the 8 × 8 values at (row, column) of `source` to (column, row + shift) of `target`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source_value, first_row, first_column, target_value, offset = arguments
        source_array = context.make_array(source)(context, builder, source_value)
        target_array = context.make_array(target)(context, builder, target_value)

        loads = _tile_addresses(builder, source_array, first_row, first_column)
        rows = [builder.load(address, align=8) for address in loads]
        # Interleaving each row with the one four below it, three times over, transposes them.
        for _ in range(3):
            rows = _interleaved(builder, rows)
        shifted_row = builder.add(first_row, offset)
        stores = _tile_addresses(builder, target_array, first_column, shifted_row)
        for values, address in zip(rows, stores, strict=True):
            builder.store(values, address, align=8)
        return context.get_dummy_value()

    return types.void(source, types.int64, types.int64, target, types.int64), generate


def _tile_addresses(builder: Any, array: Any, row: Any, column: Any) -> list[Any]:
    """Where each of the 8 rows of the tile at (row, column) starts, as a vector of 8 values."""
    vector = ir.VectorType(ir.DoubleType(), 8)
    width = builder.extract_value(array.shape, 1)
    addresses = []
    for k in range(8):
        its_row = builder.add(row, ir.IntType(64)(k))
        place = builder.add(builder.mul(its_row, width), column)
        address = builder.gep(array.data, [place])
        addresses.append(builder.bitcast(address, vector.as_pointer()))
    return addresses


def _interleaved(builder: Any, rows: list[Any]) -> list[Any]:
    """8 new rows: for each of the upper 4, its values in turn with those of the row 4 below."""
    order = ir.VectorType(ir.IntType(32), 8)
    first_halves = order([0, 8, 1, 9, 2, 10, 3, 11])
    second_halves = order([4, 12, 5, 13, 6, 14, 7, 15])
    mixed = []
    for upper, lower in zip(rows[:4], rows[4:], strict=True):
        mixed.append(builder.shuffle_vector(upper, lower, first_halves))
        mixed.append(builder.shuffle_vector(upper, lower, second_halves))
    return mixed


@intrinsic
def call_step(typing_context: Any, address: Any, x: Any, w: Any, constants: Any) -> Any:
    """Call the compiled step at `address`, so that one kernel can serve every scheme."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(constants)(context, builder, arguments[3]).data
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), ir.DoubleType(), data.type])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(function, [arguments[1], arguments[2], data])

    return types.float64(types.int64, types.float64, types.float64, constants), generate


# numba compares the signatures of these functions and their lambdas, which have no annotations.
_INLINED = {"jit_options": {"forceinline": True}, "strict": False}


class Drawn(NamedTuple):
    """One path's predrawn numbers. In a kernel, it answers a Generator's calls with them."""

    gamma: float
    normal: float
    exponential: float


@overload_method(types.BaseNamedTuple, "standard_gamma", **_INLINED)
def _gamma(drawn: Any, shape: Any) -> Any:
    return (lambda drawn, shape: drawn.gamma) if drawn.instance_class is Drawn else None


@overload_method(types.BaseNamedTuple, "standard_normal", **_INLINED)
def _normal(drawn: Any) -> Any:
    return (lambda drawn: drawn.normal) if drawn.instance_class is Drawn else None


@overload_method(types.BaseNamedTuple, "standard_exponential", **_INLINED)
def _exponential(drawn: Any) -> Any:
    return (lambda drawn: drawn.exponential) if drawn.instance_class is Drawn else None
