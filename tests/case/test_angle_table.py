"""Tables of dσ/dΩ, and of the viscosity cross section."""

import math
import re

import numpy as np
import pytest
from shielded import MICROWAVES, TABLE, case, ramp

from hpcdsmc import Case, HpcdsmcWarning, InputError, Study

ROWS = [
    (energy.split(), angle.split()[0], value.split()[0])
    for energy, row in zip(TABLE["energies"], TABLE["cross_sections"], strict=True)
    for angle, value in zip(TABLE["angles"], row, strict=True)
]
LINES = [
    f"{int(size) * (1000 if unit == 'uK' else 1)},{angle},{value}" for (size, unit), angle, value in ROWS
]
HEADER = "energy (nK),theta (deg),dσ/dΩ (cm^2/sr)"


def with_table(**keys):
    return case(MICROWAVES, {"scattering": TABLE | keys})


def with_file(folder, lines, **keys):
    (folder / "table.csv").write_text("\n".join(lines) + "\n", "utf-8")
    return case(MICROWAVES, {"scattering": {"file": str(folder / "table.csv"), **keys}})


def table_of(each):
    return each.setup.energy_dependence


@pytest.mark.parametrize(("normalisation", "solid_angle"), [("full_sphere", 4), ("half_sphere", 2)])
@pytest.mark.parametrize("degrees", [np.linspace(0, 90, 91), np.linspace(0, 180, 181), np.arange(0.5, 180)])
def test_the_total_follows_the_normalisation(normalisation, solid_angle, degrees):
    row = [f"{3 * math.cos(math.radians(angle)) ** 2} um^2" for angle in degrees]  # its mean is 1 µm²
    angles = [f"{angle} deg" for angle in degrees]
    table = table_of(with_table(normalisation=normalisation, angles=angles, cross_sections=[row, row]))
    assert table.cross_sections == pytest.approx([solid_angle * math.pi * 1e-12] * 2, rel=2e-4)
    scale, added = table.angles(None).stress_rates(np.array([1e-30]))
    assert 0.8 * scale + added == pytest.approx(6 / 5 * 2 / 5, rel=2e-4)  # the mean of sin²θ is 2/5


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *LINES],
        [HEADER, *reversed(LINES)],
        ["dcs [cm2];Angle [°];E [nK]", *(";".join(reversed(line.split(","))) for line in LINES)],
        ["E,theta,dcs", *("{} nK,{} deg,{} cm^2/sr".format(*line.split(",")) for line in LINES)],
    ],
)
def test_a_file_gives_the_same_case_which_then_stands_without_it(lines, tmp_path):
    found = with_file(tmp_path, lines, normalisation="full_sphere")
    assert found == with_table()
    (tmp_path / "table.csv").unlink()
    assert Case.from_dict(found.to_dict()) == found
    assert found.replace(seed=2) == with_table().replace(seed=2)
    found.save(tmp_path / "saved.toml")
    assert Case.from_toml(tmp_path / "saved.toml") == found


def test_a_study_keeps_the_whole_table_of_a_file(tmp_path):
    (tmp_path / "table.csv").write_text("\n".join([HEADER, *LINES]), "utf-8")
    scattering = {"file": str(tmp_path / "table.csv"), "normalisation": "full_sphere"}
    study = Study.from_dict(
        with_table().to_dict() | {"scattering": scattering, "sweep": {"run.seed": [1, 2]}}
    )
    (tmp_path / "table.csv").unlink()
    assert Study.from_dict(study.to_dict()) == study


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"normalisation": None}, "normalisation: is missing, and it is worth a factor of two"),
        ({"angles": None}, "scattering.angles: is missing"),
        ({"angles": ["0 deg", "90 deg", "30 deg"]}, "angles: entry 3: the angles are out of order"),
        ({"angles": ["0 deg", "0.8 deg", "1.57 deg"]}, "angles: the angles run from 0 deg to 1.57 deg"),
        ({"angles": ["0 deg", "90 deg", "180 deg"]}, "at 3 µK dσ/dΩ is not the same at θ and at 180° − θ"),
        ({"cross_sections": ["1e-12 cm^2"] * 2}, "entry 1: must be a list of 3 values"),
        ({"cross_sections": [["0 cm^2"] * 3] * 2}, "at 10 nK dσ/dΩ is zero at every angle"),
        ({"cross_sections": [["-1e-12 cm^2"] * 3] * 2}, "entry 1: .* is negative"),
        ({"angles": ["0 deg"] * 10_001}, "at most 20,000 values"),
        ({"energy_dependence": "table"}, "scattering.angles: is for dσ/dΩ"),
    ],
)
def test_bad_tables_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        with_table(**keys)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HEADER, *LINES[:-1]], "table.csv: 3 µK at 90 deg has no value"),
        ([HEADER, *LINES, LINES[0]], "line 8: 10 nK at 0 deg has a value already"),
        ([HEADER, *LINES[:3]], "two energies or more"),
        ([HEADER.replace("theta (deg)", "cos theta"), *LINES], "no column has a unit of angle"),
        (["E (nK),0 deg,90 deg", "10,2e-10,2e-10", "3000,9e-10,2e-11"], "Give one row for each value"),
        ([HEADER.replace("cm^2/sr", "a.u."), *LINES], r'like "energy \(uK\),angle \(deg\),cross section'),
    ],
)
def test_bad_files_are_refused(lines, words, tmp_path):
    with pytest.raises(InputError, match=words):
        with_file(tmp_path, lines, normalisation="full_sphere")


@pytest.mark.parametrize(
    ("angle", "value", "name"),
    [
        ("theta_lab", "DCS", "2=angle (deg)"),
        ("η", "DCS", "2=angle (deg)"),
        *(
            ("θ", value, "3=cross section (cm^2)")
            for value in ("dσ/dθ", "dsigma/dcos(theta)", "2π sinθ dσ/dΩ", "log10 DCS")
        ),
    ],
)
def test_a_column_that_names_something_else_is_read_only_if_the_case_says_so(angle, value, name, tmp_path):
    lines = [f"E (nK),{angle} (deg),{value} (cm^2)", *LINES]
    with pytest.raises(InputError, match=f"seems? to hold .*{re.escape(name)}"):
        with_file(tmp_path, lines, normalisation="full_sphere")
    assert with_file(tmp_path, lines, normalisation="full_sphere", columns=[name]) == with_table()


def test_a_table_does_not_go_with_a_ramp_of_the_microwaves():
    with pytest.raises(InputError, match="a table holds for one rabi frequency"):
        with_table().replace(ramp("rabi_frequency", "5 MHz"))


def test_a_viscosity_cross_section_is_two_thirds_of_the_total(tmp_path):
    lines = ["E (uK),viscosity cross section (cm^2)", "1,2e-10", "2,1e-10"]
    found = with_file(tmp_path, lines, energy_dependence="viscosity_table")
    assert table_of(found).cross_sections == pytest.approx([3e-14, 1.5e-14])
    assert Case.from_dict(found.to_dict()) == found
    with pytest.warns(HpcdsmcWarning, match="was read as the total cross section"):
        with_file(tmp_path, lines)
