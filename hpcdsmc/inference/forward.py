"""What a camera would record, according to a model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.inference.entries import Entries, Values
from hpcdsmc.inference.series import NUMBER_SCALE, Series
from hpcdsmc.inference.solvers import Solver, solver_named
from hpcdsmc.io.tables.shots import QUANTITIES, TEMPERATURES, WIDTHS
from hpcdsmc.models.axes import directions
from hpcdsmc.models.clouds import Clouds
from hpcdsmc.physics.constants import Boltzmann


def _averages(axes: tuple[str, ...]) -> Floats:
    members = directions(axes)
    return members / members.sum(axis=0)


# From x, y and z to the columns of a table.
_TO_WIDTHS = _averages(WIDTHS)
_TO_TEMPERATURES = _averages(tuple(name[2:] or "xyz" for name in TEMPERATURES))
_REMEMBERED = 48  # solutions of each series, which a change in another or in the camera leaves as they are


@dataclass(frozen=True, eq=False)
class ForwardModel:
    solver: Solver
    ballistic: bool  # then nothing collides in flight
    _solved: dict[Entries, Callable[..., Clouds | None]] = field(init=False, repr=False, default_factory=dict)

    @classmethod
    def named(cls, name: str, ballistic: bool) -> "ForwardModel":
        solver = solver_named(name)
        return cls(solver, ballistic or not solver.has_widths)

    def rough(self) -> "ForwardModel":
        return replace(self, solver=self.solver.rough())

    def variants(self, case: Case) -> dict[str, "ForwardModel"]:
        return {name: replace(self, solver=each) for name, each in self.solver.variants(case).items()}

    def recorded(self, series: Series, changes: Values, times: Floats, flights: Floats) -> Floats:
        """[image, quantity] at times and flights of the table, in any order. NaN where the model fails.

        The lab has worked out its table with the pixel size and the flights that it believed in.
        """
        values, believed = {**series.imaging, **changes}, series.imaging
        holds = np.maximum(times - values["time_offset"], 0)
        delay = values["time_of_flight"] - believed["time_of_flight"]
        flown = np.where(flights > 0, np.maximum(flights + delay, 0), 0)
        # Complex numbers sort by their real parts first.
        images, places = np.unique(holds + 1j * flown, return_inverse=True)
        of_case = tuple(sorted((k, v) for k, v in {**series.stated, **changes}.items() if k not in believed))
        if series.entries not in self._solved:
            self._solved[series.entries] = lru_cache(_REMEMBERED)(partial(self._solve, series.entries))
        if not len(times) or (clouds := self._solved[series.entries](of_case, images.tobytes())) is None:
            return np.full((len(times), len(QUANTITIES)), np.nan)
        zoom = believed["pixel_size"] / values["pixel_size"]
        squares = zoom**2 * (clouds.widths[places] ** 2 + values["resolution"] ** 2)
        speeds = zoom**2 * np.einsum("tii->ti", clouds.velocity)[places]
        if flights.any() and self.solver.has_widths:
            omega = clouds.omega[places] if series.has_temperatures else np.nan  # a beam's takes long to find
            with np.errstate(divide="ignore"):
                speeds = np.where(
                    flights[:, None] > 0, squares / (flights[:, None] ** 2 + omega**-2.0), speeds
                )
        mass = series.entries.values["gas.mass"]
        return np.column_stack(
            [
                np.sqrt(squares @ _TO_WIDTHS),
                mass / Boltzmann * speeds @ _TO_TEMPERATURES,
                values[NUMBER_SCALE] * clouds.number[places],
            ]
        )

    def _solve(
        self, entries: Entries, changes: tuple[tuple[str, float], ...], images: bytes
    ) -> Clouds | None:
        pairs = np.frombuffer(images, complex)
        try:  # a trial can leave the range of a key, or open the trap
            case = entries.trial(dict(changes))
            return self.solver.clouds(case, pairs.real.copy(), pairs.imag.copy(), self.ballistic)
        except HpcdsmcError:
            return None
