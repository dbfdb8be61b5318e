"""Where a model comes to rest, and whether it does."""

from collections.abc import Sequence

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.records import Record

HORIZON = 10  # training times


def stays_bounded(equations: Equations, records: Sequence[Record], horizon: float = HORIZON) -> bool:
    """Whether the widths stay near the data, from every start and for `horizon` times their duration."""
    return not any(
        np.isnan(record.simulate(equations, records[0].quench, record.t[0] + span)).any()
        for record in records
        for span in [np.array([0, horizon * record.duration])]
    )


def resting_widths(equations: Equations, record: Record) -> Floats | None:
    """The equilibrium that the record's widths oscillate about, if the equations have one."""
    late = np.array([values[len(values) // 2 :].mean() for _, values in record.series()])
    return equations.equilibrium(late, float(np.ptp(record.bounds, axis=1).max()))


def settles(equations: Equations, record: Record) -> bool:
    """Whether every small disturbance of the equilibrium dies away."""
    widths = resting_widths(equations, record)
    return widths is not None and bool(np.linalg.eigvals(equations.generator(widths)).real.max() < 0)
