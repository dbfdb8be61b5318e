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
