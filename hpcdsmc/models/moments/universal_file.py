"""The model file of a universal model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcdsmc.models.document import Node
from hpcdsmc.models.moments.closure import CORRECTIONS, GAS, NUMERICAL, ORDERS, POSITIVE, Closure
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.models.monomials import model_file

MOST_TRACES = 1000
LARGEST_COEFFICIENT = 100

_KEYS = ("order", "coefficients", "learner", "forms", "training")


@dataclass(frozen=True)
class Trial:
    """A training trace, and how well it was predicted without its trap. Figures are for the worst width."""

    source: str
    conditions: Conditions
    delta2: float
    noise_floor: float


@dataclass(frozen=True)
class Form:
    """A closure that training tried, and its Δ2 over the traces, each predicted without its trap."""

    order: int
    corrections: tuple[str, ...]
    median_delta2: float
    worst_delta2: float


Contents = tuple[Closure, str, tuple[Form, ...], tuple[Trial, ...]]  # the text is the learner's name


def body(closure: Closure, learner: str, forms: Sequence[Form], trials: Sequence[Trial]) -> dict[str, Any]:
    """All of the file but its header."""
    return {
        "order": closure.order,
        "coefficients": dict(closure.coefficients),
        "learner": learner,
        "forms": [vars(form) | {"corrections": ", ".join(form.corrections)} for form in forms],
        "training": [
            {"source": trial.source, **trial.conditions._asdict()}
            | {"delta2": trial.delta2, "noise_floor": trial.noise_floor}
            for trial in trials
        ],
    }


def read(path: Path) -> Contents:
    root = model_file.read_document(path, model_file.UNIVERSAL_KIND, _KEYS)
    return (
        Closure(_order(root["order"]), _coefficients(root["coefficients"])),
        root["learner"].of_type(str),
        tuple(map(_form, root["forms"].items(0, 1000))),
        tuple(map(_trial, root["training"].items(1, MOST_TRACES))),
    )


def _order(node: Node) -> int:
    if node.number() not in ORDERS:
        raise node.error(f"is {node.value}. It must be one of {', '.join(map(str, ORDERS))}.")
    return int(node.value)


def _coefficients(node: Node) -> Mapping[str, float]:
    present = node.with_keys([*GAS, *CORRECTIONS, *NUMERICAL]).value
    names = [*GAS, *(name for name in CORRECTIONS if name in present), *NUMERICAL]
    for name in names:
        lowest = 0 if name in POSITIVE else -LARGEST_COEFFICIENT
        if not lowest < node[name].number() < LARGEST_COEFFICIENT:
            raise node[name].error(
                f"is {node[name].value}. It must lie between {lowest} and {LARGEST_COEFFICIENT}."
            )
    return {name: node[name].number() for name in names}


def _form(node: Node) -> Form:
    node.with_keys(("order", "corrections", "median_delta2", "worst_delta2"))
    corrections = tuple(filter(None, node["corrections"].of_type(str).split(", ")))
    return Form(_order(node["order"]), corrections, _size(node["median_delta2"]), _size(node["worst_delta2"]))


def _trial(node: Node) -> Trial:
    node.with_keys(("source", *Conditions._fields, "delta2", "noise_floor"))
    if (statistics := node["statistics"].of_type(str)) not in ("fermion", "boson"):
        raise node["statistics"].error(f'is {statistics!r:.60}. It must be "fermion" or "boson".')
    conditions = Conditions(statistics, *(_size(node[name]) for name in Conditions._fields[1:]))
    return Trial(node["source"].of_type(str), conditions, _size(node["delta2"]), _size(node["noise_floor"]))


def _size(node: Node) -> float:
    if node.number() < 0:
        raise node.error(f"is {node.value}. It cannot be negative.")
    return node.number()
