"""When to say that cells or steps add too much viscosity. `case.resolution` has the estimates."""

from collections.abc import Iterator, Mapping

from hpcdsmc.case import Case
from hpcdsmc.case import resolution as estimates

_NOTABLE_BIAS = 0.05
_NOTABLE_REPEATS = 0.2


def warnings(case: Case, resolution: Mapping[str, float] | None) -> list[str]:
    """Before a run, or after it, from the `resolution` in its info. Nothing is said twice."""
    foreseen = list(_foreseen(case))
    if resolution is None:
        return foreseen
    return [*(() if foreseen else _seen(case, resolution)), *_repeats(resolution)]


def _foreseen(case: Case) -> Iterator[str]:
    gas, trap, run, dependence = case.gas, case.trap, case.run, case.setup.energy_dependence
    if not estimates.rings_freely(trap, case.setup):
        return
    cells = estimates.cell_bias(gas, trap, run.particles, run.cell_particles)
    step = estimates.step_bias(gas, trap, run.time_step)
    bias = estimates.saturated(estimates.rate_factor(gas, trap, dependence) * (cells + step))
    if bias <= _NOTABLE_BIAS:
        return
    if step > cells:
        cause, fix = "the time step is long against the time between collisions", "Shorten run.time_step"
    else:
        cause = "collision cells are wide against the mean free path"
        more = max(estimates.default_particles(gas, trap, dependence), estimates.round_up(2 * run.particles))
        crowded = run.cell_particles > estimates.DEFAULT_CELL_PARTICLES
        fix = "Lower run.cell_particles to 8" if crowded else f"Raise run.particles to {more:,}"
    yield (
        f"{cause}, which adds viscosity. Oscillations will damp too fast, and be off by about {bias:.0%} in "
        f"Δ2 once they have rung down. {fix}, or measure the error with `hpcdsmc converge`."
    )


def _seen(case: Case, resolution: Mapping[str, float]) -> Iterator[str]:
    cells, step = estimates.shown_parts(case.trap, resolution)
    if (bias := estimates.saturated(cells + step)) <= _NOTABLE_BIAS:
        return
    apart, per_step = resolution["partner_distance_over_mean_free_path"], resolution["collisions_per_step"]
    cause, fix = (
        (f"each particle collided {per_step:.2g} times a step", "Shorten run.time_step")
        if step > cells
        else (f"collision partners were {apart:.2g} mean free paths apart", "Raise run.particles")
    )
    yield (
        f"{cause}, which adds viscosity: oscillations damp too fast, by roughly {bias:.0%} in Δ2. "
        f"{fix}, or measure the error with `hpcdsmc converge`."
    )


def _repeats(resolution: Mapping[str, float]) -> Iterator[str]:
    if (share := resolution["repeated_share"]) > _NOTABLE_REPEATS:
        yield (
            f"{share:.0%} of the collisions were of a pair that had just collided, which relaxes nothing, so "
            "the gas was more viscous than it should be. Shorten run.time_step, or raise run.cell_particles "
            "if it is under 8."
        )
