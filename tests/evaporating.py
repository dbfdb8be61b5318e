"""Cases for the model of evaporation, and a small one for `optimise`."""

from pathlib import Path

from hpcdsmc import Case

CROSSED = Path(__file__).parents[1] / "jobs/cases/evaporation.toml"
RUBIDIUM = {"species": "Rb-87", "number": 1e6, "temperature": "10 uK", "scattering_length": "100 a0"}
POTASSIUM = {"species": "NaK-40", "number": 1e5, "temperature": "150 nK", "dipole": "0.3 D"}
KNIFE = {
    "gas": {"species": "Rb-87", "number": 1e6, "temperature": "1 uK", "scattering_length": "100 bohr"},
    "trap": {"frequencies": ["90 Hz", "100 Hz", "110 Hz"], "depth": "6 uK"},
    "loss": {"lifetime": "2 s"},
    "ramp": {"cool": {"target": "trap.depth", "shape": "exponential", "duration": "20 ms", "to": "4 uK"}},
    "run": {"duration": "30 ms", "sample_every": "1 ms", "particles": 2000},
}
QUESTION = {
    "vary": {"ramp.cool.duration": "10..60 ms", "ramp.cool.to": "1 uK..5 uK"},
    "minimise": "temperature",
    "require": "number>=6e5",
    "budget": 5,
    "seeds": 2,
}


def crossed(changes=None):
    return Case.from_toml(CROSSED).replace({"run.snapshot_every": None} | (changes or {}))


def under_a_knife(depth="80 uK", duration="1 s", gas=RUBIDIUM, **sections):
    """A harmonic trap, or else the quadrupole among the `sections`."""
    trap = {} if "quadrupole" in sections else {"frequencies": ["80 Hz", "100 Hz", "125 Hz"]}
    trap |= {"depth": depth} | sections.pop("trap", {})
    return Case.from_dict({"gas": gas, "trap": trap, "run": {"duration": duration}} | sections)


def ramp(target, factor, duration="1 s", shape="exponential"):
    return {"cool": {"target": target, "shape": shape, "factor": factor, "duration": duration}}


def knife(changes=None):
    return Case.from_dict(KNIFE, source="knife.toml").replace(changes or {})
