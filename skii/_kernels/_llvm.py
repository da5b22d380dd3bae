"""How numba compiles the functions of ``_lanes``. LLVM fits them to the processor.

Importing this module needs numba, and registers them.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.np.arrayobj import populate_array

from . import _lanes
from ._lanes import LANES

_WORD, _INDEX, _BYTES = ir.IntType(32), ir.IntType(64), 8 * LANES
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


class VectorType(types.Type):
    """LANES floats, as one value."""


_VECTOR = VectorType("skii.Vector")


class VectorsType(types.Array):
    """An array of them. It takes no negative index, whose test would cost as much as the work."""

    def __init__(self, ndim: int) -> None:
        super().__init__(_VECTOR, ndim, "C", name=f"skii.Vectors({ndim})")

    def copy(self, ndim: int | None = None, **_: Any) -> "VectorsType":
        return VectorsType(self.ndim if ndim is None else ndim)


extending.register_model(VectorsType)(extending.models.ArrayModel)


@extending.register_model(VectorType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _declare(
    function: Callable, result: Callable, lower: Callable, *kinds: Any
) -> None:
    """Compile calls on arguments of these kinds; ``result`` gives the type that they return."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, given: tuple, _: Any) -> Any:
            if len(given) == len(kinds) and all(map(isinstance, given, kinds)):
                return result(*given)(*given)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, *kinds)(lower)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values)


def _repeat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(
        ir.VectorType(number.type, LANES)(None), number, _INDEX(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, LANES)(None))


def _lanewise(
    function: Callable, count: int, emit: Callable, result: Any = _VECTOR
) -> None:
    """A function of vectors, any but one of which may be a plain number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if kind == _VECTOR:
                return value
            return _repeat(builder, context.cast(builder, value, kind, types.float64))

        return emit(builder, *map(widened, values, signature.args))

    for kinds in product([VectorType, types.Number], repeat=count):
        if VectorType in kinds or function is _lanes.spread:
            _declare(function, lambda *_: result, lower, *kinds)


def _all_less(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES))
    return builder.icmp_signed("==", bits, bits.type(-1))


def _move(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """``load``, or with a third argument ``store``. A mask stops it at the end of a row."""
    kind, is_store = signature.args[0], len(values) == 3
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, value, own, types.intp)
        for value, own in zip(
            cgutils.unpack_tuple(builder, values[1]), signature.args[1]
        )
    ]
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    entry = context.get_data_type(kind.dtype)
    own = ir.VectorType(entry, LANES)
    left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
    where, size = (
        builder.bitcast(first, own.as_pointer()),
        context.get_abi_sizeof(entry),
    )
    count = builder.trunc(
        builder.select(
            builder.icmp_signed("<", left, _INDEX(LANES)), left, _INDEX(LANES)
        ),
        _WORD,
    )
    mask = builder.icmp_signed(
        "<", ir.VectorType(_WORD, LANES)([*range(LANES)]), _repeat(builder, count)
    )
    name, loaded = (
        f"v{LANES}{entry.intrinsic_name}.p0",
        cgutils.alloca_once(builder, own),
    )
    with builder.if_else(
        builder.icmp_signed(">=", left, _INDEX(LANES)), likely=True
    ) as (whole, part):
        with whole:
            if is_store:
                builder.store(values[2], where, align=size)
            else:
                builder.store(builder.load(where, align=size), loaded)
        with part:
            if is_store:
                _call(
                    builder,
                    f"masked.store.{name}",
                    ir.VoidType(),
                    values[2],
                    where,
                    _WORD(size),
                    mask,
                )
            else:
                builder.store(
                    _call(
                        builder,
                        f"masked.load.{name}",
                        own,
                        where,
                        _WORD(size),
                        mask,
                        own(None),
                    ),
                    loaded,
                )
    if is_store:
        return context.get_dummy_value()
    return (
        builder.load(loaded)
        if own == _DOUBLES
        else builder.sitofp(builder.load(loaded), _DOUBLES)
    )


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(values, signature.args)
    ]
    size, *strides = (
        reduce(builder.mul, shape[k:], _INDEX(_BYTES)) for k in range(len(shape) + 1)
    )
    memory = context.nrt.meminfo_alloc_aligned(builder, size, _BYTES)
    data = context.nrt.meminfo_data(builder, memory)
    cgutils.memset(builder, data, size, 0)
    array = context.make_array(signature.return_type)(context, builder)
    data = builder.bitcast(data, _DOUBLES.as_pointer())
    return populate_array(array, data, shape, strides, _BYTES, memory)._getvalue()


def _unsigned(
    function: Callable, context: Any, builder: Any, signature: Any, values: Any
) -> Any:
    """Index a VectorsType as numba would any array, if the index had no sign."""
    array, index, *rest = signature.args
    is_tuple = isinstance(index, types.BaseTuple)
    whole = types.UniTuple(types.uintp, len(index)) if is_tuple else types.uintp
    plain = signature.return_type(types.Array(_VECTOR, array.ndim, "C"), whole, *rest)
    place = context.cast(builder, values[1], index, whole)
    return context.get_function(function, plain)(
        builder, [values[0], place, *values[2:]]
    )


for _name, _instruction in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
}.items():
    for _prefix in ("", "i"):
        _lanewise(
            getattr(operator, _prefix + _name),
            2,
            partial(getattr(ir.IRBuilder, _instruction), flags=["contract"]),
        )
_lanewise(_lanes.spread, 1, lambda builder, value: value)
_lanewise(
    _lanes.root,
    1,
    lambda builder, value: _call(builder, f"sqrt.v{LANES}f64", _DOUBLES, value),
)
_lanewise(_lanes.all_less, 2, _all_less, types.boolean)
_lanewise(
    _lanes.if_less,
    4,
    lambda builder, a, b, *choices: builder.select(
        builder.fcmp_ordered("<", a, b), *choices
    ),
)
_declare(_lanes.load, lambda *_: _VECTOR, _move, types.Array, types.BaseTuple)
_declare(
    _lanes.store, lambda *_: types.none, _move, types.Array, types.BaseTuple, VectorType
)
for _count in range(1, 4):
    _declare(
        _lanes.vectors,
        lambda *shape: VectorsType(len(shape)),
        _vectors,
        *[types.Integer] * _count,
    )


for _index in (types.Integer, types.BaseTuple):
    for _function, _rest in ((operator.getitem, ()), (operator.setitem, (VectorType,))):
        extending.lower_builtin(_function, VectorsType, _index, *_rest)(
            partial(_unsigned, _function)
        )
