"""Reading arrays out of order without waiting for memory."""

from itertools import cycle
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.core import cgutils
from numba.extending import intrinsic

from hpcdsmc.kernels.jit import Array, inline, kernel

_LOOKAHEAD = 1024  # elements: ample time for a line to arrive from memory
_HUGE_PAGE = 2**21  # bytes
# Arrays that all began at a page's start would compete for the same few lines of the cache.
_STAGGER = cycle(range(0, 12 * 4416, 4416))


def allocate(count: int, kind: type[np.generic]) -> Array:
    """Like np.empty, but a large array lies wholly in huge pages, where jumps miss the TLB far less.

    NumPy asks Linux for those from 4 MB on. Pages that are never touched cost nothing.
    """
    size = count * np.dtype(kind).itemsize
    if size < _HUGE_PAGE // 2:
        return np.empty(count, kind)
    raw = np.empty(size + 3 * _HUGE_PAGE, np.uint8)
    start = -raw.ctypes.data % _HUGE_PAGE + next(_STAGGER)
    return raw[start : start + size].view(kind)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to bring array[index] into its cache. The index may be out of bounds."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, types.intp)
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_every_cache, of_data = word(0), word(3), word(1)
        address = builder.bitcast(builder.gep(data, [offset]), pointer)
        builder.call(function, [address, for_reading, into_every_cache, of_data])
        return context.get_dummy_value()

    return types.void(array, index), build


@kernel
def gather(source: Array, order: Array, out: Array) -> None:
    """out = source[order]. Most of `order` is nearly in sequence; the few long jumps are what costs time."""
    ahead = order[_LOOKAHEAD:]
    for i in range(len(ahead)):
        prefetch(source, ahead[i])
        out[i] = source[order[i]]
    for i in range(len(ahead), len(order)):
        out[i] = source[order[i]]


@inline
def prefetch_ahead(array: Array, indices: Array, i: int) -> None:
    """Ask for the element of `array` that a walk along `indices`, now at `i`, will soon want."""
    prefetch(array, indices[min(uint64(i) + uint64(_LOOKAHEAD // 2), uint64(len(indices) - 1))])


@inline
def select(flags: Array, count: int) -> int:
    """Replace the first `count` flags, each 0 or 1, by the indices of those that are set. Returns how many.

    A store whose address is slow to compute holds up the loads after it, so this loop does nothing else.
    """
    found = uint64(0)
    for i in range(count):
        flag, flags[found] = flags[i], i
        found += uint64(flag)
    return int(found)
