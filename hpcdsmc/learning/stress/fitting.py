"""From traces to a model of the stress."""

from collections.abc import Sequence

import numpy as np

from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.kernels.stress import TEMPERATURE
from hpcdsmc.learning.stress.reconstruction import Reconstruction, mean_square_velocities, reconstruct
from hpcdsmc.learning.stress.regression import Regression
from hpcdsmc.learning.stress.selection import select
from hpcdsmc.learning.widths import check_axes
from hpcdsmc.models.axes import CARTESIAN, CYLINDRICAL, Axes
from hpcdsmc.models.monomials.settings import STRESS, Settings
from hpcdsmc.models.prediction import supported_case
from hpcdsmc.models.stress.course import SUPPORTS, axes_of
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.stress.terms import DEFAULTS, Library
from hpcdsmc.plugin import Learner
from hpcdsmc.trace import Trace

_NO_STRESS = 1e-6


def prepared(traces: Sequence[Trace], axes: Axes | None, end: float) -> list[Reconstruction]:
    """Refuses, with the reason, traces that the strategy cannot learn from."""
    cases = [supported_case(trace, STRESS, SUPPORTS) for trace in traces]
    for trace, case in zip(traces, cases, strict=True):
        if not case.gas.scattering.mean:
            raise InputError(
                f"the gas of {trace.source} does not collide, so its stress does not relax. Give it a dipole "
                "or a scattering length."
            )
    natural = CYLINDRICAL if all(axes_of(case) == CYLINDRICAL for case in cases) else CARTESIAN
    check_axes(STRESS, traces[0].source, axes or natural, natural)
    experiments = [Experiment.of(trace, axes or natural, end) for trace in traces]
    for each in experiments:
        experiments[0].check_alike(each)
        temperatures = each.course.states(DEFAULTS)[:, TEMPERATURE]  # without collisions
        if (np.ptp(temperatures, axis=1) < _NO_STRESS * temperatures[:, 0]).all():
            raise InputError(
                f"the case of {each.record.source} treats x, y and z alike, or does not stir the gas, so it "
                "has no stress to learn from. Change the trap along one or two axes."
            )
    return reconstruct(experiments, list(map(mean_square_velocities, traces, experiments)))


def fit(traces: Sequence[Reconstruction], settings: Settings, learner: Learner) -> StressModel:
    library, experiments = Library.of(settings), tuple(each.experiment for each in traces)
    proposals = np.vstack(list(Regression.of(library, traces).proposals(learner)))
    best = select(proposals, experiments, library, settings.refine)
    if best is None:
        raise HpcdsmcError(
            f"every stress that {settings.learner} found for {experiments[0].record.source} grows instead of "
            "relaxing. Check that the case has this trace's trap and temperature, or try another learner."
        )
    factor, used = best.factor if settings.refine else None, tuple(each.uses_velocities for each in traces)
    return StressModel(best.coefficients, best.learned, factor, experiments, used, settings)
