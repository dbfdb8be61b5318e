"""An experiment that uses everything at once."""

from hpcdsmc import Case

_BEAM = {
    "power": "100 mW",
    "waists": ["60 um", "45 um"],
    "wavelength": "1064 nm",
    "polarisability": "2000 au",
}
EVERYTHING = {
    "gas": {"species": "NaK-40", "number": 4e4, "temperature": "1.5 uK", "dipole": "0.6 D"},
    "trap": {"gravity": True, "release": "11.37 ms"},
    "beam": {"a": _BEAM | {"direction": "x"}, "b": _BEAM | {"direction": [1, 2, 0]}},
    "ramp": {
        "cool": {"target": "beam.*.power", "shape": "exponential", "duration": "9 ms", "factor": 0.2},
        "turn": {
            "target": "gas.tilt",
            "shape": "linear",
            "start": "1.23 ms",
            "duration": "5 ms",
            "to": "80 deg",
        },
        "field": {"target": "gas.dipole", "shape": "step", "start": "4 ms", "to": "0.9 D"},
    },
    "loss": {
        "lifetime": "10 ms",
        "two_body": "5e-11 cm^3/s",
        "p_wave": "5e-11 cm^3/s/uK",
        "three_body": "1e-22 cm^6/s",
    },
    "start": {"displacement": ["2 um", "0 um", "0 um"]},
    "scattering": {"energy_dependence": "eikonal"},
    "run": {"duration": "12 ms", "sample_every": "1 ms", "particles": 2000},
}


def everything(**overrides):
    """Overrides are written like `run__seed=2`."""
    return Case.from_dict(EVERYTHING, {key.replace("__", "."): value for key, value in overrides.items()})
