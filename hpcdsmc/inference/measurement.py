"""From the tables of a fit and their settings to its series, and to the shots that count."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError, naming, suggestion
from hpcdsmc.inference import entries, noise
from hpcdsmc.inference.entries import Entries
from hpcdsmc.inference.given import Given
from hpcdsmc.inference.handles import Handle, handles, overlap, spelt, turn
from hpcdsmc.inference.noise import Noise
from hpcdsmc.inference.series import IMAGING, NUMBER_SCALE, UNKNOWN_PIXEL, Series
from hpcdsmc.io.tables.shots import NUMBER, QUANTITIES, TEMPERATURES, Setting, Shots, read_shots
from hpcdsmc.schema.section import within
from hpcdsmc.tables.names import Columns
from hpcdsmc.text import expanded

MOST_TABLES = 200


@dataclass(frozen=True, eq=False)
class Block:
    """Columns of one table whose noise is estimated together: the widths and temperatures, or the number."""

    table: int
    shots: Shots
    noise: Noise
    images: Ints  # for each shot, its place among the images of all series

    def of(self, recorded: Floats) -> Floats:
        """[shot, quantity], from [image, quantity]."""
        return recorded[self.images][:, [QUANTITIES.index(name) for name in self.shots.quantities]]


@dataclass(frozen=True)
class Reading:
    """How all tables are read."""

    measure: str | None
    columns: Columns
    errors: str
    keep_strays: bool
    needs_number: bool  # whether the fit has a use for a column N even without loss


@dataclass(frozen=True, eq=False)
class Measurement:
    sources: Sequence[str]  # the tables, as the user named them
    series: Sequence[Series]
    blocks: Sequence[Block]
    remarks: Sequence[str]
    warnings: Sequence[str]

    def label(self, table: int) -> str:
        return _labels(self.sources)[table]

    def about(self, table: int, text: str) -> str:
        return f"{self.label(table)}: {text}" if len(self.sources) > 1 else text


def table_called(name: str, sources: Sequence[str]) -> int:
    """By its path, its file's name with or without the suffix, or its number from 1."""
    for form in (str, os.path.abspath, os.path.basename, lambda path: Path(path).stem):
        wanted = form(name) if form is os.path.abspath else name
        if len(found := [index for index, source in enumerate(sources) if form(source) == wanted]) == 1:
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(sources):
        return int(name) - 1
    raise InputError(
        f"{name!r:.100} is not one of the tables. {suggestion(name, sources)} Or give its number."
    )


def measurement(
    sources: Sequence[str],
    case: Case,
    options: Mapping[str, str | None],
    settings: Mapping[str, Mapping[str, Any]],
    given: Sequence[Given],
    reading: Reading,
) -> Measurement:
    """`options` are the imaging of all tables. `settings` and `given` may change it, and the case."""
    if not 0 < len(sources) <= MOST_TABLES:
        raise InputError(f"data lists {len(sources)} tables. Give from 1 to {MOST_TABLES}.")
    if len({os.path.realpath(source) for source in sources}) < len(sources):
        raise InputError("a table is named twice, so its shots would count double. Name each once.")
    own: list[dict[str, Any]] = [{} for _ in sources]
    for name, values in settings.items():
        with naming("--set"):
            own[table_called(name, sources)].update({spelt(str(key)): v for key, v in values.items()})
    with naming("--given"):
        places = [table_called(each.table, sources) if each.table else None for each in given]
    for each in given:
        option = None if each.table else options.get(each.name)
        if (
            each.value
            and option is not None
            and _imaging(each.name, option) not in (0, _imaging(each.name, each.value, each))
        ):
            raise InputError(f"{each} differs from --{each.name.replace('_', '-')}. Give the value once.")
    whole = Measurement(sources, [], [], [], [])
    for table in range(len(sources)):
        shared, single = (
            [g for g, at in zip(given, places, strict=True) if at == where] for where in (None, table)
        )
        stated = [each for each in shared if not _is_set(each.name, own[table])] + single
        whole = _with_table(
            whole, table, case, {**options, **own[table]}, [g for g in stated if g.value], reading
        )
    return whole


def _labels(sources: Sequence[str]) -> Sequence[str]:
    names = [Path(source).name for source in sources]
    return names if len(set(names)) == len(names) else sources


def _with_table(
    whole: Measurement,
    table: int,
    case: Case,
    settings: Mapping[str, Any],
    stated: Sequence[Given],
    reading: Reading,
) -> Measurement:
    imaging = {name: _imaging(name, settings[name]) for name in IMAGING if settings[name] is not None}
    imaging |= {each.name: _imaging(each.name, each.value, each) for each in stated if each.name in IMAGING}
    stated = [each for each in stated if each.name not in IMAGING]
    with naming(f"--set {whole.label(table)}"):
        changes = {key: value for key, value in settings.items() if key not in IMAGING}
        case = case.replace(changes) if changes else case
    believed = {"pixel_size": UNKNOWN_PIXEL, NUMBER_SCALE: 1.0, **imaging}
    blank = Series("", table, Entries(_with_new_keys(case, stated)), believed, {}, np.zeros(0), np.zeros(0))
    needs_number = reading.needs_number or "loss" in blank.case.features
    known = None if needs_number else _stating(blank, stated).values["gas.number"]
    path = expanded(whole.sources[table])
    shots = read_shots(path, reading.measure, imaging.get("pixel_size"), reading.columns, known)
    with naming(f"{whole.sources[table]}, with {case.source}"):
        for key in *changes, *(each.name for each in stated if each.table):
            if any(_is_set(key, setting) for setting in shots.settings):
                raise InputError(
                    f"a column sets {key}, and so does an option for this table. Keep one of them."
                )
        shots = _with_flight(shots, imaging.get("time_of_flight"))
        parts = [_screened(part, reading) for part in _parts(shots)]
        keys = [np.column_stack([part.setting, part.t, part.flights])[part.firsts] for part, *_ in parts]
        images, places = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
        blank = replace(blank, has_temperatures=not set(TEMPERATURES).isdisjoint(shots.quantities))
        series = [
            _of_setting(blank, whole, setting, stated, *own.T)
            for index, setting in enumerate(shots.settings)
            if len(own := images[images[:, 0] == index, 1:])
        ]
    places = places.ravel() + sum(len(each.times) for each in whole.series)
    blocks = [
        Block(table, part, noise.estimate(part, errors), own[part.groups])
        for (part, errors, _), own in zip(parts, np.split(places, [len(keys[0])]), strict=False)
    ]
    remarks = dict.fromkeys(text for part, *_ in parts for text in part.remarks)
    return Measurement(
        whole.sources,
        [*whole.series, *series],
        [*whole.blocks, *blocks],
        [*whole.remarks, *(whole.about(table, text) for text in remarks)],
        [*whole.warnings, *(whole.about(table, text) for *_, texts in parts for text in texts)],
    )


def _of_setting(
    blank: Series,
    whole: Measurement,
    setting: Setting,
    stated: Sequence[Given],
    times: Floats,
    flights: Floats,
) -> Series:
    words = [whole.label(blank.table)] * (len(whole.sources) > 1 or not setting)
    series = replace(
        blank,
        label=", ".join(words + [f"{key}={value}" for key, value in setting.items()]),
        entries=Entries(blank.entries.case.replace(setting)) if setting else blank.entries,
        imaging={**blank.imaging, "time_of_flight": float(flights.max())},
        times=times,
        flights=flights,
    )
    return _stating(series, [each for each in stated if not _is_set(each.name, setting)])


def _is_set(name: str, settings: Collection[str]) -> bool:
    """A table's own value comes before one that is given for all."""
    return any(overlap(name, key) for key in settings)


def _imaging(name: str, text: Any, source: Given | None = None) -> float:
    with naming(source or f"--{name.replace('_', '-')}"):
        return within(text, *IMAGING[name])


def _with_new_keys(case: Case, stated: Sequence[Given]) -> Case:
    """A given key that the case lacks, such as a rate of loss, is added to it."""
    known = Entries(case)
    for given in stated:
        if given.name.startswith(("loss.", "heating.")) and not known.members(given.name):
            with naming(given):
                case = case.replace({given.name: given.value})
    return case


def _stating(series: Series, stated: Sequence[Given]) -> Series:
    """A table's own values are written over those that are given for all."""
    written: dict[Given, tuple[Handle, float]] = {}
    for given in sorted(stated, key=lambda each: (bool(each.table), turn(each.name))):
        with naming(given):
            handle, *others = handles(given.name, series)
            if others:
                raise InputError(
                    f"it has several values. Name one, like {handle.name}, or leave the value out, like "
                    f'"{given.name}=+- {given.error}".'
                )
            state, value = dict(series.values), entries.parse(given.value, handle.unit)
            if value <= 0 and handle.name not in series.entries.values and handle.name != "scattering_length":
                raise InputError(f"{given.value!r} is not positive. Correct it.")
            handle.write(state, value)
            changes = {key: new for key, new in state.items() if new != series.values[key]}
            series = replace(series, stated={**series.stated, **changes})
            series.case  # noqa: B018, to refuse a value that is out of range
            for earlier, (its, wanted) in written.items():
                if earlier.table == given.table and not math.isclose(its.read(series.values), wanted):
                    raise InputError(
                        f"it would change the value of {earlier.name} too. Give only one of them."
                    )
            written[given] = handle, value
    return series


def _with_flight(shots: Shots, flight: float | None) -> Shots:
    if flight is None:
        return shots
    if not shots.has_flights:
        return replace(shots, flights=np.full_like(shots.t, flight), has_flights=True)
    if not np.allclose(shots.flights, flight, rtol=1e-9, atol=0):
        raise InputError(
            "the table has times of flight of its own, which differ from the one that was given. "
            'Leave that out. For their uncertainty alone, say --given "time_of_flight=+- 0.1 ms".'
        )
    return shots


def _parts(shots: Shots) -> list[Shots]:
    if NUMBER not in shots.quantities or len(shots.quantities) == 1:
        return [shots]
    return [shots.only({*shots.quantities} - {NUMBER}), shots.only([NUMBER])]


def _screened(shots: Shots, reading: Reading) -> tuple[Shots, str, list[str]]:
    """The shots to fit, where their errors come from, and warnings."""
    one = f"a {shots.noun} on {{}}"
    if shots.errors is not None:
        shots = shots.without(np.isinf(shots.errors), f"{one} has an infinite error bar, and was left out")
    notices: list[str] = []
    if reading.errors in ("auto", "table"):
        shots, notices = noise.with_credible_bars(shots, reading.keep_strays)
    if not reading.keep_strays:
        why = f"{one} is far from its repeats, and was left out. --keep-strays keeps it"
        shots = shots.without(noise.strays_among_repeats(shots), why)
    source, reasons = noise.choose_source(shots, reading.errors)
    if source == "table" and shots.errors is not None:
        shots = shots.without(~(shots.errors > 0), f"{one} has no positive error bar, and was left out")
    return shots, source, notices * (source == "table") + reasons
