"""Compile the hot kernels for the processor that numba is told of, and count their vector instructions."""

import json
import re

import gases
import numba
import numpy as np

from hpcdsmc.kernels import cells, collisions, deflection, flight, flow, gaussian_beam, morton, sums
from hpcdsmc.processes.pair_law import kernel_law

batch, _, pairs, _, survey = map(numba.typeof, collisions.Workspace.new())
law, windows = (
    numba.typeof(kernel_law(gases.case().gas.scattering, 0.0)),
    numba.typeof(cells.Windows.for_cells_of(8)),
)
born = law[law.fields.index("born")]
real, word, index, byte = (kind[::1] for kind in (numba.float64, numba.uint64, numba.uint32, numba.uint8))
vectors = numba.types.UniTuple(real, 3)
pair, triple = (numba.types.UniTuple(numba.float64, count) for count in (2, 3))
frame = numba.typeof(flow.Frame(np.zeros((1, 3)), np.zeros((2, 1, 3), np.int64), 1.0, 1.0))

# Each kernel, its arguments, and an instruction that only its inner loop can account for.
HOT = [
    (flight.oscillate, (real, real, numba.types.UniTuple(numba.float64, 4)), "vmulpd"),
    (
        gaussian_beam.push,
        (vectors, numba.float64[:, ::1], numba.float32[::1], numba.float32[:, ::1]),
        "vsqrtps",
    ),
    (flow.measure, (vectors, vectors, frame, numba.boolean), "vpaddq"),
    (gaussian_beam.fill_profile, (vectors, numba.float64[:, ::1], numba.float64[:, ::1]), "vsqrtpd"),
    (morton.fill_keys, (word, vectors, triple, triple), "vpsllq"),
    (cells.find_cells, (word, numba.int64, numba.int64, index, byte, windows), "vpmaxub"),
    (collisions._draw_trials, (batch, survey, numba.float64, numba.uint64, index), "vsqrtpd"),
    (collisions._pick_pairs, (batch, numba.int64, numba.int64, vectors, pairs), "vpmul(?:udq|lq)"),
    (collisions.accept, (pairs, numba.int64, law), "vdivpd"),
    (deflection.deflect, (vectors, word, numba.int64, law), "vsqrtpd"),
    (deflection._mark_by_born, (vectors, real, numba.int64, born, index), "vdivpd"),
    (deflection._deflect_by_born, (vectors, word, numba.int64, born), "vsqrtpd"),
    (sums.pair_sums, (real, real, pair, pair, numba.float64), "vpaddq"),
    (sums.extremes, (real,), "vp(?:cmpgtq|minsq)"),
]

found = {}
for function, signature, instruction in HOT:
    function.compile(signature)
    assembly = function.inspect_asm(signature)
    found[function.__name__] = {
        "wide": len(re.findall(rf"{instruction}\s.*%[yz]mm", assembly)),
        "fused": len(re.findall(r"vfn?m(?:add|sub)", assembly)),
    }
print(json.dumps(found))
