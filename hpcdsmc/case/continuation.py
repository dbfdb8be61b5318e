"""Whether a case can go on from a run that another began."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdsmc.case.case import Case
from hpcdsmc.case.run import in_scheme
from hpcdsmc.case.scheme import Scheme, default_cell_particles
from hpcdsmc.errors import InputError
from hpcdsmc.physics.constants import REVISION_TOLERANCE
from hpcdsmc.potentials.gravity import Gravity
from hpcdsmc.schema.document import flattened
from hpcdsmc.units import ACCELERATION, exact, from_exact


def physics_of(case: Case) -> Case:
    """The case without what a resumed run is free to change."""
    return replace(case, run=replace(case.run, duration=0.0, snapshot_every=None, checkpoint_every=None))


def with_constants_of(case: Case, earlier: Case) -> Case:
    """A run that began under another CODATA goes on with the mass, dipole and trap that those values gave."""
    kept = replace(earlier, run=case.run, source=case.source)
    return kept if kept != case and _nearly_equal(_settings(kept), _settings(case)) else case


def with_scheme_of(case: Case, earlier: Case) -> Case:
    """If the case names no scheme, the earlier one's, with the defaults that go with it."""
    return with_default_scheme(case, earlier.run.scheme)


def with_default_scheme(case: Case, scheme: Scheme) -> Case:
    if case.run.scheme == scheme or not case.run.is_default("scheme"):
        return case
    return replace(case, run=in_scheme(case.run, scheme, case.gas, case.trap, case.setup))


def with_step_of(case: Case, earlier: Case) -> Case:
    """If the case is silent, a run keeps its samples with their step, an adaptive step, and any in shapes."""
    run, old = case.run, earlier.run
    if case.setup.form.shapes or run.sample_every != old.sample_every:
        keys = [key for key in ("sample_every", "time_step") if run.is_default(key)]
        kept = replace(run, **{key: getattr(old, key) for key in keys})
        if kept.is_whole and (kept.sample_every, kept.time_step) == (old.sample_every, old.time_step):
            case = replace(case, run=kept)
    if earlier.run.adaptive_step and all(map(run.is_default, ("time_step", "adaptive_step"))):
        return replace(case, run=replace(case.run, time_step=earlier.run.time_step, adaptive_step=True))
    return case


def with_particles(case: Case, count: int) -> Case:
    run = replace(case.run, particles=count)
    if run.is_default("cell_particles"):
        cell = default_cell_particles(run.scheme, case.setup, count)
        run = replace(run, cell_particles=cell, defaulted={**run.defaulted, "cell_particles": cell})
    return replace(case, run=run)


def require_same_run(case: Case, earlier: Case, reached: float, where: Path) -> None:
    """Refuse to go on from time `reached` of a run with a case that would have given another trace."""
    if _has_moved(earlier.run.start_from, case.run.start_from):
        earlier = replace(earlier, run=replace(earlier.run, start_from=case.run.start_from))
    _require_same_holds(case, earlier, reached, where)
    earlier = replace(earlier, run=replace(earlier.run, hold_times=case.run.hold_times))
    new, old = _settings(case), _settings(earlier)
    for key in old | new:
        if new.get(key) != old.get(key):
            raise InputError(
                f"{case.source}: {key} is {new.get(key, 'not set')!r}, but the run in {where} has "
                f"{old.get(key, 'not set')!r}. Restore it, or choose another directory."
            )
    if reached > case.run.duration + case.run.time_step / 2:
        raise InputError(
            f"{case.source}: run.duration is {case.run.duration:g} s, but the run in {where} has already "
            f"reached {reached:g} s. Give at least that, or choose another directory."
        )


def _require_same_holds(case: Case, earlier: Case, reached: float, where: Path) -> None:
    """A scan may gain hold times that are still to come, after those that it has."""
    new, old = case.run.hold_times, earlier.run.hold_times
    added = new[len(old) :]
    if new[: len(old)] != old or (added and (not old or added[0] < reached * (1 - 1e-12))):
        has = f"has {len(old)} and has reached {reached:g} s. Keep those and add only later ones"
        raise InputError(
            f"{case.source}: run.hold_times differ from those of the run in {where}, which "
            f"{has if old else 'has none. Remove them'}, or choose another directory."
        )


def _nearly_equal(one: Any, other: Any) -> bool:
    """Of settings as `to_dict` writes them. Only a number with a unit can depend on the constants."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_nearly_equal(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_nearly_equal, one, other))
    first, second = from_exact(one), from_exact(other)
    if first and second and first[1] == second[1]:
        return math.isclose(first[0], second[0], rel_tol=REVISION_TOLERANCE)
    return bool(one == other)


def _has_moved(old: str | None, new: str | None) -> bool:
    return bool(old and new and Path(old).name == Path(new).name and not Path(old).exists())


def _settings(case: Case) -> dict[str, Any]:
    """With the keys that a stored case may leave out."""
    return flattened(physics_of(case).to_dict()) | {
        "trap.gravity": exact(sum(term.acceleration for term in case.setup.parts(Gravity)), ACCELERATION),
        "run.adaptive_step": case.run.adaptive_step,
    }
