"""Arithmetic on 64 bytes of floats at a time, for use inside kernels.

Loops over the load or over a few dozen nodes are too short for the compiler to vectorise well by
itself. These operations become LLVM vector instructions, which it lowers to whatever the processor
has. Indices are not checked and do not wrap.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

SINGLE_LANES, DOUBLE_LANES = 16, 8


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


def _model(manager: Any, kind: _Lanes) -> Any:
    element = manager.lookup(kind.dtype).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(element, 512 // kind.dtype.bitwidth))


register_model(_Lanes)(_model)


def _operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(definition)  # type: ignore[no-any-return]


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _spread(builder: Any, vector: Any, value: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _is_flat(array: Any) -> bool:
    return bool(array.ndim == 1 and array.layout == "C")


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at ``array[index]``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return (_Lanes(array.dtype)(array, types.intp), build) if _is_flat(array) else None


@_operation
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    lanes = _Lanes(array.dtype)
    return (types.void(array, types.intp, lanes), build) if _is_flat(array) else None


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching what lies ``index`` items into a C-ordered array. Any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        for_reading, into_all_caches, as_data = map(ir.IntType(32), (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, into_all_caches, as_data])

    return types.void(array, types.intp), build


@_operation
def spread(_: Any, value: Any) -> Any:
    """One float in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, context.get_value_type(signature.return_type), args[0])

    return _Lanes(value)(value), build


@_operation
def add(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda context, builder, signature, args: builder.fadd(*args)


@_operation
def multiply_add(_: Any, left: Any, right: Any, total: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(
            builder.fmul(*args[:2], flags=["contract"]), args[2], flags=["contract"]
        )

    return left(left, left, left), build


@_operation
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return left(left, left, left, left), build


@_operation
def minimum(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return left(left, left), build


@_operation
def subtract(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda context, builder, signature, args: builder.fsub(*args)


@_operation
def multiply(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda context, builder, signature, args: builder.fmul(*args)


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    """Call one of LLVM's functions of a vector."""
    suffix = f"v{vector.type.count}{vector.type.element.intrinsic_name}"
    kind = ir.FunctionType(result, [vector.type])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [vector]
    )


@_operation
def square_root(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "sqrt", args[0].type, args[0])

    return value(value), build


def _as_bits(builder: Any, lanes: Any) -> Any:
    return builder.bitcast(lanes, ir.VectorType(ir.IntType(64), DOUBLE_LANES))


@_operation
def labelled(_: Any, value: Any, first: Any, label_bits: Any) -> Any:
    """Doubles whose lowest bits are given up to a label, which counts on from ``first``.

    ``label_bits`` has those bits set.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = _as_bits(builder, args[0])
        labels = builder.add(
            _spread(builder, bits.type, args[1]), bits.type([*range(DOUBLE_LANES)])
        )
        kept = builder.and_(bits, _spread(builder, bits.type, builder.not_(args[2])))
        return builder.bitcast(builder.or_(kept, labels), args[0].type)

    return value(value, types.int64, types.int64), build


@_operation
def least_label(_: Any, value: Any, label_bits: Any) -> Any:
    """The label of the smallest of `labelled` lanes, none of which is negative."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        least = _call(builder, "vector.reduce.smin", ir.IntType(64), _as_bits(builder, args[0]))
        return builder.and_(least, args[1])

    return types.int64(value, types.int64), build


@_operation
def first_less(_: Any, left: Any, right: Any) -> Any:
    """The first lane in which ``left`` is the smaller, or else the number of lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(args[0].type.count))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(left, left), build
