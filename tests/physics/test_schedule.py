import math

import numpy as np
import pytest

from hpcdsmc.physics.schedule import Modulation, Ramp, Schedule

OMEGA = math.tau * 1000


@pytest.mark.parametrize("phase", [0.0, 1.0, -4.0])
@pytest.mark.parametrize(
    ("ramps", "end", "least", "greatest"),
    [
        ((), math.inf, 0.7, 1.3),
        ((Ramp(0.01, 0.01, 1.0, 2.0),), math.inf, 0.7, 2.6),
        ((Ramp(0.01, 0.02, 1.0, 0.5),), 0.03, 0.35, 1.3),
        ((Ramp(0.0, 1.0, 1.0, 2.0), Ramp(1.0, 1.0, 2.0, 1.0)), math.inf, 0.7, 2.6),
        ((Ramp(0.0, 2.0, 1.0, 3.0),), 2.0, 0.7, 3.9),
    ],
)
def test_a_sine_on_a_ramp_is_least_and_greatest_at_its_extremes(ramps, end, phase, least, greatest):
    schedule = Schedule(1.0, ramps, (Modulation(0.0, end, OMEGA, 0.3, phase, relative=True),))
    values = [schedule.at(time) for time in schedule.extremes]
    # The slow ramps change by a thousandth in a period.
    assert (min(values), max(values)) == pytest.approx((least, greatest), rel=1e-3)


def test_a_sine_that_ends_before_its_crest_is_greatest_at_its_end():
    schedule = Schedule(1.0, modulations=(Modulation(0.0, 0.5 / OMEGA, OMEGA, 0.3),))
    assert np.ptp([schedule.at(time) for time in schedule.extremes]) == pytest.approx(0.3 * math.sin(0.5))
