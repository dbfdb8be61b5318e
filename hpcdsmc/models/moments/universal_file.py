"""The model file of the kind "universal"."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, create_model

from hpcdsmc.models import files
from hpcdsmc.models.moments.closure import CORRECTIONS, GAS, NUMERICAL, POSITIVE, Closure, Order
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.validation import Schema, validated

KIND = "universal"
MOST_TRACES = 1000
_LARGEST = 100  # coefficient


class Trial(Conditions):
    """A training trace, and how well it was predicted without its trap. Figures are for the worst width."""

    source: str
    delta2: NonNegativeFloat
    noise_floor: NonNegativeFloat


class Form(Schema):
    """A closure that training tried, and its Δ2 over the traces, each predicted without its trap."""

    order: Order
    corrections: str  # their names, with commas between
    median_delta2: NonNegativeFloat
    worst_delta2: NonNegativeFloat


class _StoredClosure(Schema):
    order: Order
    coefficients: dict[str, Any]
    learner: str
    forms: list[Form] = Field(max_length=1000)
    training: list[Trial] = Field(min_length=1, max_length=MOST_TRACES)


def body(closure: Closure, learner: str, forms: Sequence[Form], trials: Sequence[Trial]) -> dict[str, Any]:
    """All of the file but its header."""
    return {
        "order": closure.order,
        "coefficients": dict(closure.coefficients),
        "learner": learner,
        "forms": [form.model_dump() for form in forms],
        "training": [{"source": trial.source} | trial.model_dump() for trial in trials],
    }


def read(path: Path) -> tuple[Closure, str, tuple[Form, ...], tuple[Trial, ...]]:
    stored = files.read(path, KIND, _StoredClosure)
    fields: dict[str, Any] = {
        name: (Annotated[float, Field(gt=0 if name in POSITIVE else -_LARGEST, lt=_LARGEST)], default)
        for names, default in ((GAS, ...), (CORRECTIONS, 0.0), (NUMERICAL, ...))
        for name in names
    }
    schema = create_model("Coefficients", __base__=Schema, **fields)
    coefficients = validated(schema, stored.coefficients, str(path), "coefficients", files.RESTORE)
    closure = Closure(stored.order, coefficients.model_dump(exclude_unset=True))
    return closure, stored.learner, tuple(stored.forms), tuple(stored.training)
