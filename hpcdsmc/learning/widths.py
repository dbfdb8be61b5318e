"""Which widths a strategy describes a trace by."""

from collections.abc import Sequence

import numpy as np

from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.errors import InputError
from hpcdsmc.models.axes import AXES, CARTESIAN, CYLINDRICAL, Axes, is_cylindrical
from hpcdsmc.models.prediction import unsupported
from hpcdsmc.trace import Trace


def default_axes(traces: Sequence[Trace], strategy: str) -> Axes:
    present = tuple(axis for axis in AXES if f"sigma_{axis}_m" in traces[0].columns)
    if not present:
        raise InputError(f"{traces[0].source} has no widths. Add a column such as sigma_z_m.")
    if strategy != "nd":
        return CYLINDRICAL if all(map(_is_round, traces)) else CARTESIAN
    if {"x", "y"} <= set(present):
        merged = all(map(_is_round, traces))
        return ("perp",) * merged + ("x", "y") * (not merged) + ("z",) * ("z" in present)
    return tuple(axis for axis in present if axis in CYLINDRICAL) if "perp" in present else present


def _is_round(trace: Trace) -> bool:
    """By the case if there is one. Otherwise σx and σy must agree to a small part of their motion."""
    if trace.case and not unsupported(trace.case, QUENCH_FEATURES):
        return is_cylindrical(trace.case)
    if not {"sigma_x_m", "sigma_y_m"} <= trace.columns.keys():
        return True
    x, y = trace.width("x"), trace.width("y")
    return bool(np.nansum((x - y) ** 2) <= 0.2**2 * np.nansum((x - np.nanmean(x)) ** 2))


def check_axes(strategy: str, source: str, axes: Axes, natural: Axes) -> None:
    """A strategy that knows the physics needs all widths, of which symmetry may merge two."""
    if axes not in (CARTESIAN, natural):
        fix = "perp,z or x,y,z" if natural == CYLINDRICAL else "x,y,z, since it has no cylindrical symmetry"
        raise InputError(f"{strategy} cannot describe {source} by {','.join(axes)}. Use {fix}.")
