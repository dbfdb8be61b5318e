"""The well of attractive beams in a fraction of a millisecond: its depth, its volume and its opening.

The depth comes from stations along each beam, where the cross section has a trough and perhaps a barrier.
The volume comes from rays out of the bottom for the core, and from those cross sections for the arms.
The trap is a table of kernels.beam_trap.
"""

import math
from typing import Any

import numpy as np

from hpcdsmc.kernels.beam_trap import (
    FIRST_BEAM,
    PULL,
    ROWS,
    ZERO,
    cross,
    derivatives,
    energy_at,
    fill_energies,
    is_convex,
    light_at,
    moved,
    solve,
    within,
)
from hpcdsmc.kernels.gaussian_beam import decay
from hpcdsmc.kernels.jit import Array, Triple, inline, kernel
from hpcdsmc.kernels.triples import dot, row_of

# Volumes are tabulated at the heights depth (j/PER_DEPTH)², for j under LEVELS.
PER_DEPTH, LEVELS = 32, 65
HIGHEST = ((LEVELS - 1) / PER_DEPTH) ** 2

_STATIONS = 18  # on each side of the bottom
_FARTHEST = 10.0  # Rayleigh ranges
_LONGEST_ARM = 2.5  # Rayleigh ranges: without gravity the volume at the rim has no end
_CORE = 2.0  # its length along a beam, over that of the parabola of the same depth
_SOFTNESS = 0.25  # of the depth: the heights above it over which the opening is averaged
_RAYS = 96
_RADII = 1.5 * (1.08 ** np.arange(1, 33) - 1)  # along each, over that of the parabola of the same depth
_LONGEST_RAY = 12.0
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_TROUGH, _BARRIER, _PLACE = 0, 1, 2  # the columns of a station; the place takes three


@kernel
def survey(trap: Array, ceiling: float, bottom: Array, volumes: Array) -> Triple:
    """The depth, the area of the opening per unit of energy above it, and the light's depth at the bottom.

    Without a well the depth is 0. `bottom` is a guess, which is improved. `volumes` gets the m³ under each
    level in two rows, of the core and of the arms. Anything escapes at the energy `ceiling`.
    """
    beams = range(FIRST_BEAM, len(trap), ROWS)
    finest = math.inf
    for beam in beams:
        finest = min(finest, math.sqrt(2 / max(trap[beam + 4, 0], trap[beam + 4, 1])))
    frame = (finest, 0.0, 0.0), (0.0, finest, 0.0), (0.0, 0.0, finest)
    point, bend, is_found = _descend(trap, (bottom[0], bottom[1], bottom[2]), frame, 1e-12)
    if not is_found:
        return ZERO
    bottom[0], bottom[1], bottom[2] = point
    floor, rim, light, nearest = energy_at(trap, point), ceiling, 0.0, math.inf
    stations = np.full((len(beams), 2 * _STATIONS + 1, _PLACE + 3), math.inf)
    for index, beam in enumerate(beams):
        light += light_at(trap, beam, point)
        if trap[beam + 6, 0] > 0:
            _fill_station(trap, beam, point, stations[index, _STATIONS])
            nearest = min(nearest, stations[index, _STATIONS, _BARRIER] - floor)
    finest *= min(1.0, max(10 * nearest / light, 1e-3) ** (1 / 3))  # a well shrinks as it vanishes
    for index, beam in enumerate(beams):
        if trap[beam + 6, 0] > 0:
            rim = _way_out(trap, beam, floor, finest, rim, stations[index])
    depth = rim - floor
    if not 0 < depth < math.inf:
        return max(depth, 0.0), 0.0, light
    volumes[:] = 0
    axes = _turning_axes(frame, bend, depth)
    opening = _add_core(trap, point, axes, depth, volumes[0])
    for index, beam in enumerate(beams):
        _add_arms(trap, beam, stations[index], finest, _core_length(trap, beam, axes), depth, volumes[1])
    return depth, opening, light


@kernel
def _way_out(trap: Array, beam: int, floor: float, finest: float, lowest: float, stations: Array) -> float:
    """The lowest energy that leaves along the beam or over its side, up to `lowest`.

    It fills the `stations` outwards from the middle one.
    """
    middle, along, spacing = _STATIONS, row_of(trap, beam + 3), _spacing(trap, beam, finest)
    for way in (-1, 1):
        for k in range(1, _STATIONS + 1):
            last = stations[middle + way * (k - 1)]
            step = math.sinh(k * spacing) - math.sinh((k - 1) * spacing)
            if not floor - 1e-9 * abs(floor) <= last[_TROUGH] < math.inf:
                break
            _fill_station(
                trap, beam, moved(_place(last), along, way * finest * step), stations[middle + way * k]
            )
    for way in (-1, 1):
        highest = floor
        for k in range(_STATIONS):
            here = middle + way * k
            trough = stations[here, _TROUGH]
            if trough >= lowest:
                break
            if trough < floor - 1e-9 * abs(floor):
                lowest = min(lowest, highest)
                break
            step = finest * spacing * math.cosh(k * spacing)
            highest = max(highest, _extreme(trap, beam, stations[here - 1 : here + 2], step, _TROUGH))
            barrier = _extreme(trap, beam, stations[here - 1 : here + 2], step, _BARRIER)
            lowest = min(lowest, max(highest, barrier))
    return lowest


@inline
def _spacing(trap: Array, beam: int, finest: float) -> float:
    """The k-th station is `finest` sinh(k spacing) from the bottom."""
    return math.asinh(_FARTHEST * _reach(trap, beam) / finest) / _STATIONS


@inline
def _reach(trap: Array, beam: int) -> float:
    """The longer Rayleigh range."""
    return 1 / math.sqrt(min(trap[beam + 5, 0], trap[beam + 5, 1]))


@kernel
def _extreme(trap: Array, beam: int, three: Array, step: float, column: int) -> float:
    """The middle station's value, or that between the stations of a highest trough or a lowest barrier."""
    sign = 1.0 if column == _BARRIER else -1.0
    low, best, high = -1.0, 0.0, 1.0
    below, least, above = _signed(three[0], column), _signed(three[1], column), _signed(three[2], column)
    station = np.empty(_PLACE + 3)
    for _ in range(12 * (least < min(below, above))):
        left, right = (best - low) * (above - least), (high - best) * (below - least)
        if left + right < math.inf:  # the vertex of a parabola
            trial = best + ((high - best) * right - (best - low) * left) / (2 * (left + right))
        else:  # towards where the trough ends
            trial = (best + (low if below > above else high)) / 2
        if not abs(trial - best) > 3e-3:
            break
        _fill_station(trap, beam, moved(_place(three[1]), row_of(trap, beam + 3), step * trial), station)
        value = _signed(station, column)
        if value < least:
            trial, best, value, least = best, trial, least, value
        if trial < best:
            low, below = trial, value
        else:
            high, above = trial, value
    is_pass = below + above < math.inf  # and not a trough that rises until it ends
    return sign * least if is_pass or column == _BARRIER else three[1, column]


@inline
def _signed(station: Array, column: int) -> float:
    """So that the extreme is a minimum, and what a station lacks is still infinite."""
    return station[column] if column == _BARRIER or station[column] == math.inf else -station[column]


@kernel
def _fill_station(trap: Array, beam: int, guess: Triple, station: Array) -> None:
    """Of the plane across the beam through `guess`. What the plane lacks is infinite."""
    frame = _across(trap, beam, guess)
    point, bend, is_found = _descend(trap, guess, frame, 1e-6)
    station[:] = math.inf
    if not is_found:
        return
    station[_TROUGH] = last = energy_at(trap, point)
    station[_PLACE], station[_PLACE + 1], station[_PLACE + 2] = point
    pull = dot(row_of(trap, PULL), frame[0]), dot(row_of(trap, PULL), frame[1]), 0.0
    if dot(pull, pull) < 1e-12 * trap[beam + 6, 0] ** 2:
        return
    give = solve(bend, pull)
    downhill, distance = within(frame, give, 1 / math.sqrt(dot(give, give))), 0.02
    if energy_at(trap, moved(point, downhill, 0.5)) > energy_at(trap, moved(point, downhill, 0.4)) > last:
        distance = 0.4
    while distance < 6:
        height = energy_at(trap, moved(point, downhill, 1.25 * distance))
        if height < last:
            station[_BARRIER] = _saddle(trap, moved(point, downhill, distance), frame)
            return
        distance, last = 1.25 * distance, height


@kernel
def _saddle(trap: Array, point: Triple, frame: Any) -> float:
    """The energy of the saddle in a plane, from a point that is close to it."""
    for _ in range(20):
        _, slope, bend = derivatives(trap, point, frame)
        step = solve(bend, slope)
        size = math.sqrt(dot(step, step))
        point = moved(point, within(frame, step, -1.0), min(1.0, 0.1 / size))
        if size < 1e-2:
            return energy_at(trap, point)
    return math.inf


@kernel
def _descend(trap: Array, point: Triple, frame: Any, tolerance: float) -> tuple[Triple, Any, bool]:
    """The minimum along the frame, the curvature there, and whether there is one within the convex part."""
    (height, slope, bend), share = derivatives(trap, point, frame), 1.0
    for _ in range(60 * is_convex(bend)):
        step = solve(bend, slope)
        if dot(step, slope) < tolerance * abs(height):
            return point, bend, True
        trial = moved(point, within(frame, step, -1.0), share)
        new_height, new_slope, new_bend = derivatives(trap, trial, frame)
        if is_convex(new_bend) and new_height < height:
            point, slope, bend, height, share = trial, new_slope, new_bend, new_height, 1.0
        elif share < 3e-3:
            break
        else:
            share /= 3
    return point, bend, False


@kernel
def _add_core(trap: Array, bottom: Triple, axes: Any, depth: float, volumes: Array) -> float:
    """Returns the opening."""
    opening, floor = 0.0, energy_at(trap, bottom)
    radii, heights = np.empty(len(_RADII)), np.empty(len(_RADII))
    normals = cross(axes[1], axes[2]), cross(axes[2], axes[0]), cross(axes[0], axes[1])
    share, size = 4 * math.pi / _RAYS, abs(dot(axes[0], normals[0]))
    for ray in range(_RAYS):
        z = (2 * ray + 1) / _RAYS - 1
        across, angle = math.sqrt(1 - z * z), ray * _GOLDEN_ANGLE
        unit = across * math.cos(angle), across * math.sin(angle), z
        way, normal, longest = within(axes, unit, 1.0), within(normals, unit, share), _LONGEST_RAY
        for beam in range(FIRST_BEAM, len(trap), ROWS):
            if trap[beam + 6, 0] > 0:
                longest = min(longest, _core_length(trap, beam, axes) / abs(dot(way, row_of(trap, beam + 3))))
        for i in range(len(radii)):
            radii[i] = min(_RADII[i], longest)
        fill_energies(trap, bottom, way, radii, heights)
        for i in range(len(radii)):
            heights[i] = (heights[i] - floor) / depth
        leaves = _add_ray(radii, heights, share * size / 3, volumes)
        opening += leaves * math.sqrt(dot(normal, normal))
    return opening / (_SOFTNESS * depth)


@kernel
def _add_arms(
    trap: Array, beam: int, stations: Array, finest: float, core: float, depth: float, volumes: Array
) -> None:
    """Each cross section counts up to its own barrier, or to the depth if it has none."""
    floor, spacing = stations[_STATIONS, _TROUGH], _spacing(trap, beam, finest)
    for way in (-1, 1):
        highest = floor
        for k in range(1, _STATIONS + 1):
            station = stations[_STATIONS + way * k]
            if not floor <= station[_TROUGH] < math.inf:
                break
            highest = max(highest, station[_TROUGH])
            room = (station[_BARRIER] if station[_BARRIER] < math.inf else floor + depth) - highest
            first, last = finest * math.sinh((k - 0.5) * spacing), finest * math.sinh((k + 0.5) * spacing)
            first, last = max(first, core), min(last, _LONGEST_ARM * _reach(trap, beam))
            if last <= first or room <= 0:
                continue
            point, light = _place(station), 0.0
            for other in range(FIRST_BEAM, len(trap), ROWS):
                light += light_at(trap, other, point)
            # Beams that run together share their arm.
            length = (last - first) * light_at(trap, beam, point) / light
            frame = _across(trap, beam, point)
            axes = _turning_axes(frame, derivatives(trap, point, frame)[2], light)
            normal = cross(axes[0], axes[1])
            weight = length * math.pi * math.sqrt(dot(normal, normal))
            for level in range(int(math.sqrt((highest - floor) / depth) * PER_DEPTH) + 1, LEVELS):
                filled = min(floor + depth * (level / PER_DEPTH) ** 2 - highest, room)
                # A Gaussian's area is −ln(1 − x) times its parabola's. A barrier widens it by a seventh.
                x, barrier = filled / light, (filled / room) ** 2 / 7 * (station[_BARRIER] < math.inf)
                volumes[level] += weight * x * (6 - x) / (6 - 4 * min(x, 1.0)) * (1 + barrier)


@kernel
def _add_ray(radii: Array, heights: Array, weight: float, volumes: Array) -> float:
    """Add weight r³ under each level. Returns r² where the ray leaves, less if that is over the depth.

    The heights are over the depth. A ray fades out where it levels off on a ridge, so that the sums are
    continuous.
    """
    step, level = 0, 1
    radius, height, inside, enclosed, leaves = 0.0, 0.0, 1.0, 0.0, 0.0
    while level < LEVELS and radius < radii[-1] and inside > 0:
        outer, new = radii[step], max(heights[step], height + 1e-12)
        steepness = (new - height) / (new + height) * (outer + radius) / (outer - radius)
        is_high = min(max((new - 0.8) / 0.15, 0.0), 1.0)
        left = min(inside, 1 - is_high * max(1 - steepness / 0.3, 0.0))
        if left < inside:
            leaves += (inside - left) * radius**2 * decay(max(height - 1, 0.0) / _SOFTNESS)
        widening = (outer**2 - radius**2) / (new - height)
        while level < LEVELS and (level / PER_DEPTH) ** 2 < new:
            square = radius**2 + widening * ((level / PER_DEPTH) ** 2 - height)
            volumes[level] += weight * (enclosed + left * (square * math.sqrt(square) - radius**3))
            level += 1
        enclosed += left * (outer**3 - radius**3)
        radius, height, inside, step = outer, new, left, step + 1
    for higher in range(level, LEVELS):
        volumes[higher] += weight * enclosed
    return leaves + inside * radius**2 * decay(max(height - 1, 0.0) / _SOFTNESS)


@inline
def _core_length(trap: Array, beam: int, axes: Any) -> float:
    along = row_of(trap, beam + 3)
    return _CORE * math.sqrt(dot(axes[0], along) ** 2 + dot(axes[1], along) ** 2 + dot(axes[2], along) ** 2)


@kernel
def _turning_axes(frame: Any, bend: Any, energy: float) -> Any:
    """Three vectors that take the unit sphere to where the parabola reaches `energy`."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = bend
    slant = xy / xx
    second, mixed = yy - slant * xy, yz - slant * xz
    lean = mixed / second
    third = zz - xz * xz / xx - lean * mixed
    return (
        within(frame, (1.0, 0.0, 0.0), math.sqrt(2 * energy / xx)),
        within(frame, (-slant, 1.0, 0.0), math.sqrt(2 * energy / second)),
        within(frame, (slant * lean - xz / xx, -lean, 1.0), math.sqrt(2 * energy / third)),
    )


@kernel
def _across(trap: Array, beam: int, point: Triple) -> Any:
    """The frame of the beam's two radii at this point. Its third vector is zero."""
    along = dot(moved(point, row_of(trap, beam), -1.0), row_of(trap, beam + 3))
    first = math.sqrt(2 * (1 + trap[beam + 5, 0] * along**2) / trap[beam + 4, 0])
    second = math.sqrt(2 * (1 + trap[beam + 5, 1] * along**2) / trap[beam + 4, 1])
    return moved(ZERO, row_of(trap, beam + 1), first), moved(ZERO, row_of(trap, beam + 2), second), ZERO


@inline
def _place(station: Array) -> Triple:
    return station[_PLACE], station[_PLACE + 1], station[_PLACE + 2]
