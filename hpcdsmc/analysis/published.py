"""The models that the paper prints, for the cases that it prints them for.

The tables are those of R. R. W. Wang and D. Messenger, "Physics-guided weak-form discovery of reduced-order
models for trapped ultracold hydrodynamics", in SI. A row is one term of the equation for σ̈⊥ or σ̈z:
learned · σ⊥^p_perp · σz^p_z · σ̇⊥^q_perp · σ̇z^q_z.
"""

import csv
import tomllib
from dataclasses import replace
from functools import cache
from importlib.resources import files

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.prediction import unsupported
from hpcdsmc.models.terms import ModelTerm

_TABLES = {"av": "published_av_coefficients.csv", "pi": "published_pi_models.csv"}
_POWERS = ("p_perp", "p_z", "q_perp", "q_z")


def published_model(model: Model) -> Model | None:
    """The paper's equations in place of the model's own, with the model's data."""
    equations = published_equations(model.case, model.settings.strategy)
    return replace(model, equations=equations) if equations and model.equations.axes == CYLINDRICAL else None


def published_equations(case: Case | None, strategy: str) -> Equations | None:
    """None unless the gas, the trap and the quench are the paper's, and it has a table for the strategy.

    The tables have three digits, so the enforced terms come from the ansatz itself.
    """
    if case is None or unsupported(case, QUENCH_FEATURES) or strategy not in _TABLES:
        return None
    ratios = [r for r, theirs in _cases().items() if np.allclose(_physics(case), theirs, rtol=1e-3, atol=0)]
    if not ratios:
        return None
    ansatz = ansatz_equations(case, CYLINDRICAL)
    terms = {term.name: term for term in ansatz.terms if term.enforced}
    for row in _rows(strategy):
        if float(row["lambda"]) == ratios[0] and row.get("enforced") != "1":
            powers = np.array([int(row[name]) for name in _POWERS])
            term = ModelTerm.of(CYLINDRICAL, CYLINDRICAL.index(row["equation"]), powers)
            terms[term.name] = replace(
                term.times(float(row["learned"])), in_ansatz=row.get("group", "A") == "A"
            )
    return replace(ansatz, terms=tuple(terms.values()))


def _physics(case: Case) -> list[float]:
    gas, trap = case.gas, case.trap
    molecules = gas.mass, gas.number, gas.temperature, *gas.scattering.polynomial, 1 + np.sin(gas.tilt) ** 2
    return [*molecules, *trap.initial_omega, *trap.omega]


@cache
def _cases() -> dict[float, list[float]]:
    """The `_physics` of the paper's case at each aspect ratio."""
    study = tomllib.loads((files("hpcdsmc_jobs") / "cases" / "paper.toml").read_text("utf-8"))
    base = {name: study[name] for name in ("gas", "trap", "run")}
    ratios = study["sweep"]["trap"]["aspect_ratio"]
    return {ratio: _physics(Case.from_dict(base, {"trap.aspect_ratio": ratio})) for ratio in ratios}


@cache
def _rows(strategy: str) -> list[dict[str, str]]:
    text = (files("hpcdsmc_jobs") / "data" / _TABLES[strategy]).read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))
