"""The unknowns of a fit: its free parameters, and how far each given input is off."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from hpcdsmc.errors import InputError, naming
from hpcdsmc.inference.given import Given
from hpcdsmc.inference.handles import NAMES, Handle, State, handles, rank, spelt
from hpcdsmc.inference.ranges import COLLISIONAL, Range, has_no_sign, search_range
from hpcdsmc.inference.series import UNKNOWN_PIXEL, Series
from hpcdsmc.inference.solvers import Solver

MOST_UNKNOWNS = 60
REACH = 6  # the most standard deviations by which a given input can be off
_FINEST_COUNT = 1e-3  # of the number; a smaller error is a percentage without its sign

# Their errors are factors, even if they are given in the unit: they cannot change sign.
_POSITIVE = ("gas.number", "gas.temperature", "gas.dipole", "loss.", "heating.", "pixel_size", "number_scale")


@dataclass(frozen=True, eq=False)
class Parameter:
    name: str
    handles: dict[int, Handle]  # for each series that it acts on
    start: float  # the value in the case
    range: Range

    @property
    def handle(self) -> Handle:
        return next(iter(self.handles.values()))

    @property
    def is_collisional(self) -> bool:
        return self.handle.keys[0] in COLLISIONAL

    def apply(self, series: int, state: State, value: float) -> None:
        self.handles[series].write(state, value)


@dataclass(frozen=True, eq=False)
class Input(Parameter):
    """Its value counts the standard deviations by which the input is off, in all of its series alike."""

    stated: float  # in the first of them
    error: float
    is_relative: bool  # then the error is that of the logarithm

    def apply(self, series: int, state: State, value: float) -> None:
        handle = self.handles[series]
        handle.write(state, self.moved(handle.read(state), value))

    def moved(self, value: float, deviations: float) -> float:
        shift = deviations * self.error
        return value * math.exp(shift) if self.is_relative else value + shift


def names_in(listed: str | Sequence[str]) -> list[str]:
    words = ",".join([listed] if isinstance(listed, str) else listed).split(",")
    return list(dict.fromkeys(spelt(word) for word in words if word.strip()))


def free_parameters(
    shared: Sequence[str],
    each: Sequence[str],
    series: Sequence[Series],
    solver: Solver,
    narrowest: float,
) -> list[Parameter]:
    """`each` are free in each series by itself, even if they are among the `shared`."""
    everywhere, make = range(len(series)), partial(_free, series, solver, narrowest)
    with naming("--free-each"):
        own = [p for name in each for index in everywhere for p in make(name, [index], len(series) > 1)]
    with naming("--free"):
        if not (shared or each):
            raise InputError(f"it names no parameter. Give keys of the case, or some of: {', '.join(NAMES)}.")
        common = {p.name: p for name in shared for p in make(name, everywhere, False)}
    taken = {p.handle.keys for p in own}
    kept = [p for p in common.values() if p.handle.keys not in taken]
    return sorted(kept + own, key=lambda parameter: rank(parameter.handle.name))


def inputs(given: Given, series: Sequence[Series], indices: Sequence[int]) -> list[Input]:
    found = []
    with naming(given):
        for by_series in _handles(given.name, series, indices):
            first = by_series[indices[0]]
            values = [handle.read(series[index].values) for index, handle in by_series.items()]
            if first.name == "time_of_flight" and not any(values):
                raise InputError(
                    'there is no flight. Give its time too, like "time_of_flight=12 ms +- 0.1 ms".'
                )
            error, is_relative = given.uncertainty(first.unit, max(map(abs, values)))
            if not is_relative:
                _check_absolute(first.name, error, max(values))
            if not is_relative and first.keys[0].startswith(_POSITIVE) and min(values) == max(values) > 0:
                error, is_relative = error / values[0], True
            name = f"{first.name}[{given.table}]" if given.table else first.name
            reach = Range(-REACH, REACH, "linear")
            if error:
                found.append(Input(name, by_series, 0.0, reach, values[0], error, is_relative))
    return found


def _check_absolute(name: str, error: float, value: float) -> None:
    if name == "pixel_size" and value == UNKNOWN_PIXEL:
        raise InputError(
            'the size is not known. Give it too, like "pixel_size=2.6 um +- 0.1 um", or a percentage.'
        )
    if name == "gas.number" and 0 < error < _FINEST_COUNT * value:
        raise InputError(
            f"that is an error of {error:g} molecules in {value:g}. For a share, write it like +- 15%."
        )


def check_distinct(unknowns: Sequence[Parameter]) -> None:
    if len(unknowns) > MOST_UNKNOWNS:
        raise InputError(
            f"the fit has {len(unknowns)} free and given quantities, and the limit is {MOST_UNKNOWNS}. "
            "Name fewer."
        )
    for count, second in enumerate(unknowns):
        for first in unknowns[:count]:
            keys = [key for key in first.handle.keys if key in second.handle.keys]
            if not (keys and first.handles.keys() & second.handles.keys()):
                continue
            names, kinds = f"{first.name} and {second.name}", {type(first), type(second)}
            if len(kinds) > 1:
                raise InputError(
                    f"{keys[0]} is both free and given. A given input is fitted within its uncertainty, "
                    "so leave it out of --free, or else out of --given."
                )
            if "frequency_perp" in names:
                raise InputError(
                    f"{names}: frequency_perp moves x and y together. Take either it, or those two."
                )
            # A calibration that all tables share adds to the error of each.
            if kinds == {Parameter} or first.handles.keys() == second.handles.keys():
                raise InputError(f"{names} both set {keys[0]}. Keep one of them.")


def _handles(name: str, series: Sequence[Series], indices: Sequence[int]) -> Iterator[dict[int, Handle]]:
    found = [handles(name, series[index]) for index in indices]
    if any([h.name for h in each] != [h.name for h in found[0]] for each in found):
        raise InputError(
            f"{name} stands for other numbers in one table than in another. Name them one by one."
        )
    for members in zip(*found, strict=True):
        yield dict(zip(indices, members, strict=True))


def _free(
    series: Sequence[Series],
    solver: Solver,
    narrowest: float,
    name: str,
    indices: Sequence[int],
    labelled: bool,
) -> Iterator[Parameter]:
    first = series[indices[0]]
    for by_series in _handles(name, series, indices):
        handle = by_series[indices[0]]
        starts = [each.read(series[index].values) for index, each in by_series.items()]
        if not math.isclose(min(starts), max(starts)):
            raise InputError(f"the tables differ in {handle.name}, so they cannot share it. Use --free-each.")
        if handle.name == "pixel_size" and starts[0] == UNKNOWN_PIXEL:
            raise InputError('pixel_size needs the size that the table assumes, like --pixel-size "2.6 um".')
        start, where = starts[0], search_range(handle, first, solver, narrowest)
        if start < 0 and has_no_sign(handle, first):
            start = -start
            by_series = {
                index: replace(h, write=partial(_write_negative, h)) for index, h in by_series.items()
            }
        yield Parameter(f"{handle.name}[{first.label}]" if labelled else handle.name, by_series, start, where)


def _write_negative(handle: Handle, state: State, size: float) -> None:
    handle.write(state, -size)
