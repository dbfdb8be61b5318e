"""The model file. Its `kind` says what form the equations take, and `state` names their variables."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdsmc import __version__
from hpcdsmc.case import Case
from hpcdsmc.io.atomic import replacing
from hpcdsmc.models.assumptions import departures
from hpcdsmc.models.document import Node, dumps
from hpcdsmc.models.monomials.dataset import FEWEST_SAMPLES, MOST_PERIODS, MOST_SAMPLES
from hpcdsmc.models.monomials.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.libraries import library
from hpcdsmc.models.monomials.settings import MOST_EDITS, Option, Settings
from hpcdsmc.models.monomials.terms import (
    CARTESIAN,
    CYLINDRICAL,
    Axes,
    Term,
    checked_axes,
    parse_term,
    state_names,
)
from hpcdsmc.models.records import Record, warmth

FORMAT = "hpcdsmc-model"
FORMAT_VERSION = 1
KIND, UNIVERSAL_KIND = "monomials", "universal"

_HEADER_KEYS = ("format", "version", "hpcdsmc", "kind")
_KEYS = ("state", "terms", "step_s", "settings", "training")
_OTHER_KIND = {
    KIND: "holds the equations of one trap, not a universal model. Open it with hpcdsmc.Model.load.",
    UNIVERSAL_KIND: "holds a universal model, which has no equations of one trap to report on or export. "
    "Give it to `hpcdsmc predict` with --case, or open it with hpcdsmc.UniversalModel.load.",
}
_MOST_TERMS = 1000


def write(path: Path, equations: Equations, records: Sequence[Record], settings: Settings) -> None:
    body = {
        "state": state_names(equations.axes),
        "terms": [
            {
                "term": term.name,
                "coefficient": term.coefficient,
                "group": term.group,
                "enforced": term.enforced,
            }
            for term in equations.terms
        ],
        "step_s": equations.step,
        "settings": asdict(settings),
        "training": [_written_record(record) for record in records],
    }
    write_document(path, KIND, body)


def write_document(path: Path, kind: str, body: dict[str, Any]) -> None:
    header = dict(zip(_HEADER_KEYS, (FORMAT, FORMAT_VERSION, __version__, kind), strict=True))
    with replacing(path) as temporary:
        temporary.write_text(dumps(header | body) + "\n", "ascii")


def read_document(path: Path, kind: str, keys: Sequence[str]) -> Node:
    root = Node.read(path)
    if (found := _checked_kind(root)) != kind:
        raise root.error(_OTHER_KIND[found])
    return root.with_keys([*_HEADER_KEYS, *keys])


def kind_of(path: Path) -> str:
    return _checked_kind(Node.read(path))


def read(path: Path) -> tuple[Equations, tuple[Record, ...], Settings]:
    root = read_document(path, KIND, _KEYS)
    axes, settings = _axes(root["state"]), _settings(root["settings"])
    records = tuple(_record(node, axes) for node in root["training"].items(1, MOST_SAMPLES // FEWEST_SAMPLES))
    with root["training"].blamed():
        for record in records:
            warmth(record.case, records[0].case)
    if settings.strategy != "nd" and (records[0].case is None or axes not in (CYLINDRICAL, CARTESIAN)):
        raise root["settings"]["strategy"].error(
            "needs a case, and the widths perp,z or x,y,z. Restore them."
        )
    with root["settings"].blamed():
        library(settings, axes, records[0].case)
    return Equations(axes, _terms(root["terms"], axes), _step(root["step_s"], records)), records, settings


def _written_record(record: Record) -> dict[str, Any]:
    widths = {
        f"sigma_{axis}_m": [None if math.isnan(value) else value for value in values]
        for axis, values in zip(record.axes, record.widths.T.tolist(), strict=True)
    }
    return {
        "source": record.source,
        "case": case.to_dict() if (case := record.case or record.experiment) else None,
        "start": None if record.start is None else record.start.tolist(),
        "t_s": record.t.tolist(),
    } | widths


def _checked_kind(root: Node) -> str:
    if not isinstance(root.value, dict) or root.value.get("format") != FORMAT:
        raise root.error(f'does not say "format": "{FORMAT}". Give a model file from `hpcdsmc learn`.')
    if root["version"].number() not in range(1, FORMAT_VERSION + 1):
        raise root["version"].error(
            f"is {root['version'].value}, and this hpcdsmc reads models up to version {FORMAT_VERSION}. "
            "Upgrade it."
        )
    if root["kind"].of_type(str) not in _OTHER_KIND:
        raise root["kind"].error(
            f"is {root['kind'].value!r:.60}, and this hpcdsmc knows only {KIND!r} and {UNIVERSAL_KIND!r}. "
            "Correct it, or upgrade hpcdsmc."
        )
    return root["kind"].of_type(str)


def _axes(node: Node) -> Axes:
    names = [item.of_type(str) for item in node.items(2, 6)]
    with node.blamed():
        axes = checked_axes([name.removeprefix("sigma_") for name in names[: len(names) // 2]])
    if names != state_names(axes):
        raise node.error(f"must be the widths and then their velocities: {', '.join(state_names(axes))}.")
    return axes


def _terms(node: Node, axes: Axes) -> tuple[Term, ...]:
    terms: dict[str, Term] = {}
    for item in node.items(1, _MOST_TERMS):
        name = item.with_keys(("term", "coefficient", "group", "enforced"))["term"].of_type(str)
        with item["term"].blamed():
            term = parse_term(name, axes)
        if term.name in terms:
            raise item["term"].error(f"repeats {term.name!r}. List each term once.")
        if (group := item["group"].of_type(str)) not in ("A", term.group):
            raise item["group"].error(f'is {group!r:.60}. For this term it must be "A" or "{term.group}".')
        terms[term.name] = replace(
            term.times(item["coefficient"].number()),
            enforced=item["enforced"].of_type(bool),
            in_ansatz=group == "A",
        )
    return tuple(terms.values())


def _step(node: Node, records: Sequence[Record]) -> float:
    shortest = max(record.duration for record in records) / (MOST_PERIODS * STEPS_PER_PERIOD)
    if node.number() < shortest:
        raise node.error(f"is too short for the training times. It must be at least {shortest:.2g}.")
    return node.number()


def _settings(node: Node) -> Settings:
    node.with_keys(asdict(Settings()))
    for key, value in node["options"].of_type(dict).items():
        if not isinstance(value, Option):
            raise node["options"][key].error("must be a number, text, true or false.")
    values: dict[str, Any] = (
        {key: node[key].of_type(str) for key in ("strategy", "learner", "recipe")}
        | {key: node[key].of_type(bool) for key in ("refine", "vortical")}
        | {
            key: tuple(item.of_type(str) for item in node[key].items(0, MOST_EDITS))
            for key in ("add", "remove")
        }
        | {"fix": {key: node["fix"][key].number() for key in node["fix"].of_type(dict)}}
    )
    with node.blamed():
        return Settings(options=node["options"].value, **values)


def _record(node: Node, axes: Axes) -> Record:
    names = [f"sigma_{axis}_m" for axis in axes]
    t = node.with_keys(("source", "case", "start", "t_s", *names))["t_s"].numbers(
        FEWEST_SAMPLES, MOST_SAMPLES
    )
    if not (np.diff(t) > 0).all():
        raise node["t_s"].error("must increase. Restore it, or learn the model again.")
    widths = np.column_stack([node[name].numbers(len(t), len(t), gaps=True) for name in names])
    for name, values in zip(names, widths.T, strict=True):
        if np.isfinite(values).sum() < FEWEST_SAMPLES or np.nanmin(values) == np.nanmax(values):
            raise node[name].error(f"must hold {FEWEST_SAMPLES} numbers that vary. Learn the model again.")
    case = None
    if node["case"].value is not None:
        case = Case.from_dict(node["case"].of_type(dict), source=node.source)
    implied = case and not departures(case) and node["start"].value is None
    start = None if implied else node["start"].numbers(2 * len(axes), 2 * len(axes))
    return Record.of(node["source"].of_type(str), axes, t, widths, case, start)
