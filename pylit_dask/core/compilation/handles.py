"""Hand a function to compiled code as a number.

Numba cannot cache code that takes a function as its argument, but it can if that is only an address.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Floats
from .jit import DISABLED, callback

VectorFunction = Callable[[Floats, Floats, Floats, Floats], float]
Handle = Any  # an address; without compiling, the function itself

_SIGNATURE = types.float64(*[types.float64[::1]] * 4)


def handle_of(function: VectorFunction) -> Handle:
    """Compile a function of four vectors, and return what `call` takes as its first argument."""
    return function if DISABLED else callback(function, _SIGNATURE).address


def _call_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, *vectors = arguments
    kind = ir.FunctionType(ir.DoubleType(), [vector.type for vector in vectors])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), vectors)


@intrinsic
def _call(context: Any, address: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return types.float64(types.int64, *_SIGNATURE.args), _call_at


call: Any = (lambda function, *vectors: function(*vectors)) if DISABLED else _call
