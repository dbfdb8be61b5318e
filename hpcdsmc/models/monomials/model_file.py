"""The model file of the kind "monomials"."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, create_model

from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.models import files
from hpcdsmc.models.axes import CARTESIAN, CYLINDRICAL, Axes, checked_axes
from hpcdsmc.models.files import RESTORE, Number
from hpcdsmc.models.monomials.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.libraries import library
from hpcdsmc.models.monomials.sampling import FEWEST_SAMPLES, MOST_PERIODS, MOST_SAMPLES
from hpcdsmc.models.monomials.settings import Option, Settings
from hpcdsmc.models.monomials.terms import ModelTerm, parse_term, state_names
from hpcdsmc.models.records import Record, temperature_ratio
from hpcdsmc.validation import Schema, field_error, naming_field, validated

KIND = "monomials"


class _StoredTerm(Schema):
    term: str
    coefficient: Number
    group: str
    enforced: bool


class _StoredSettings(Schema):
    strategy: str
    learner: str
    options: dict[str, Any]
    recipe: str
    refine: bool
    vortical: bool
    add: list[str]
    remove: list[str]
    fix: dict[str, Number]


class _StoredRecord(Schema):
    """It also has a key for each width."""

    source: str
    case: dict[str, Any] | None
    start: list[Number] | None
    t_s: list[Number] = Field(min_length=FEWEST_SAMPLES, max_length=MOST_SAMPLES)


class _StoredModel(Schema):
    state: list[str] = Field(min_length=2, max_length=6)
    terms: list[_StoredTerm] = Field(min_length=1, max_length=1000)
    step_s: Number
    settings: _StoredSettings
    training: list[Any] = Field(min_length=1, max_length=MOST_SAMPLES // FEWEST_SAMPLES)


def write(path: Path, equations: Equations, records: Sequence[Record], settings: Settings) -> None:
    body = {
        "state": state_names(equations.axes),
        "terms": [
            {"term": t.name, "coefficient": t.coefficient, "group": t.group, "enforced": t.enforced}
            for t in equations.terms
        ],
        "step_s": equations.step,
        "settings": asdict(settings),
        "training": [_written_record(record) for record in records],
    }
    files.write(path, KIND, body)


def read(path: Path) -> tuple[Equations, tuple[Record, ...], Settings]:
    stored, source = files.read(path, KIND, _StoredModel), str(path)
    with naming_field(source, "state"):
        axes = checked_axes([name.removeprefix("sigma_") for name in stored.state[: len(stored.state) // 2]])
        if stored.state != state_names(axes):
            raise InputError(f"must be the widths and then their velocities: {', '.join(state_names(axes))}.")
    records = tuple(_record(each, axes, source, f"training[{k}]") for k, each in enumerate(stored.training))
    with naming_field(source, "training"):
        for record in records:
            temperature_ratio(record.quench, records[0].quench)
    with naming_field(source, "settings"):
        settings = _settings(stored.settings, axes, records[0].quench)
    shortest = max(record.duration for record in records) / (MOST_PERIODS * STEPS_PER_PERIOD)
    if stored.step_s < shortest:
        raise field_error(
            source, "step_s", f"is too short for the training times. It must be at least {shortest:.2g}."
        )
    return Equations(axes, _terms(stored.terms, axes, source), stored.step_s), records, settings


def _written_record(record: Record) -> dict[str, Any]:
    widths = {
        f"sigma_{axis}_m": [None if math.isnan(value) else value for value in values]
        for axis, values in zip(record.axes, record.widths.T.tolist(), strict=True)
    }
    return {
        "source": record.source,
        "case": record.case.to_dict() if record.case else None,
        "start": None if record.start is None else record.start.tolist(),
        "t_s": record.t.tolist(),
    } | widths


def _terms(stored: Sequence[_StoredTerm], axes: Axes, source: str) -> tuple[ModelTerm, ...]:
    terms: dict[str, ModelTerm] = {}
    for k, each in enumerate(stored):
        with naming_field(source, f"terms[{k}].term"):
            if (term := parse_term(each.term, axes)).name in terms:
                raise InputError(f"repeats {term.name!r}. List each term once.")
        if each.group not in ("A", term.group):
            problem = f'is {each.group!r:.60}. For this term it must be "A" or "{term.group}".'
            raise field_error(source, f"terms[{k}].group", problem)
        terms[term.name] = replace(
            term, coefficient=each.coefficient, enforced=each.enforced, in_ansatz=each.group == "A"
        )
    return tuple(terms.values())


def _settings(stored: _StoredSettings, axes: Axes, case: Case | None) -> Settings:
    for key in (key for key, value in stored.options.items() if not isinstance(value, Option)):
        raise InputError(f"the option {key!r:.60} must be a number, text, true or false.")
    values: dict[str, Any] = dict(stored, add=tuple(stored.add), remove=tuple(stored.remove))
    settings = Settings(**values)
    if settings.strategy != "nd" and (case is None or axes not in (CYLINDRICAL, CARTESIAN)):
        raise InputError("the strategy needs a case, and the widths perp,z or x,y,z. Restore them.")
    library(settings, axes, case)
    return settings


def _record(data: Any, axes: Axes, source: str, place: str) -> Record:
    columns: dict[str, Any] = {f"sigma_{axis}_m": (list[Number | None], ...) for axis in axes}
    stored = validated(
        create_model("Widths", __base__=_StoredRecord, **columns), data, source, place, RESTORE
    )
    t, widths = np.array(stored.t_s), [np.array(getattr(stored, name), float) for name in columns]
    if not (np.diff(t) > 0).all():
        raise field_error(source, f"{place}.t_s", f"must increase. {RESTORE}")
    for name, values in zip(columns, widths, strict=True):
        with naming_field(source, f"{place}.{name}"):
            if len(values) != len(t):
                raise InputError(f"has {len(values)} entries. It must have {len(t)}.")
            if np.isfinite(values).sum() < FEWEST_SAMPLES or np.nanmin(values) == np.nanmax(values):
                raise InputError(f"must hold {FEWEST_SAMPLES} numbers that vary. Learn the model again.")
    case = None if stored.case is None else Case.from_dict(stored.case, source=source)
    start = None if stored.start is None else np.array(stored.start)
    record = Record(stored.source, axes, t, np.column_stack(widths), case, start)
    if (count := len(stored.start or ())) != 2 * len(axes) and not (start is None and record.quench):
        raise field_error(source, f"{place}.start", f"has {count} entries. It must have {2 * len(axes)}.")
    return record
