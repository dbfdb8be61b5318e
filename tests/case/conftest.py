import tomllib

import pytest

from hpcdsmc import Case

PANCAKE = """\
[gas]
species = "NaK-40"
number = 5e5
temperature = "700 nK"
dipole = "0.75 D"

[trap]
initial_frequencies = ["70.7107 Hz", "70.7107 Hz", "141.421 Hz"]
frequencies = ["70.7107 Hz", "70.7107 Hz", "200 Hz"]

[run]
duration = "100 ms"
"""


@pytest.fixture(scope="session")
def pancake():
    return PANCAKE


@pytest.fixture(scope="session")
def build():
    """The pancake with some keys changed, as in `build(gas={"tilt": "45 deg"})`. None removes a key."""

    def build(**changes):
        tables = {name: table | changes.get(name, {}) for name, table in tomllib.loads(PANCAKE).items()}
        kept = {name: {k: v for k, v in table.items() if v is not None} for name, table in tables.items()}
        return Case.from_dict(kept, source="my.toml")

    return build


@pytest.fixture(scope="session")
def vary():
    """The pancake with dotted keys set, as in `vary({"loss.lifetime": "1 s"})`."""
    return lambda changes: Case.from_dict(tomllib.loads(PANCAKE), changes, source="my.toml")


@pytest.fixture(scope="session")
def lit():
    """The pancake's gas in one beam alone, with dotted keys set."""
    beam = {
        "power": "1 W",
        "waists": "50 um",
        "wavelength": "1064 nm",
        "direction": "x",
        "polarisability": "500 au",
    }
    tables = tomllib.loads(PANCAKE) | {"trap": {}, "beam": {"a": beam}}
    return lambda changes=None: Case.from_dict(tables, changes, source="my.toml")


@pytest.fixture(scope="session")
def ramp():
    """The dotted keys of one ramp."""
    return lambda name, target, shape, **keys: {
        f"ramp.{name}.{key}": value for key, value in {"target": target, "shape": shape, **keys}.items()
    }
