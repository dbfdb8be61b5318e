import math

import numpy as np
import pytest

from hpcdsmc import InputError
from hpcdsmc.io.tables import shots as table_shots

FWHM = 2 * math.sqrt(2 * math.log(2))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "lab.csv").write_text(text, encoding="utf-8")
        return table_shots.read_shots(tmp_path / "lab.csv", **options)

    return read


@pytest.mark.parametrize(
    ("heading", "options", "rms"),
    [
        ("sigma_z (um)", {}, 12),
        ("σz [nm]", {}, 0.012),
        ("FWHM z (um)", {}, 12 / FWHM),
        ("FWHMz/µm", {}, 12 / FWHM),
        ("HWHM_z_um", {}, 24 / FWHM),
        ("waist z (um)", {}, 6),
        ("radius z (1/e²; um)", {}, 6),
        ("w_z 1/e^2 (um)", {}, 6),
        ("wz (um)", {"measure": "1/e2"}, 6),
        ("width z (um)", {"measure": "fwhm"}, 12 / FWHM),
        ("sigma_z (px)", {"pixel_size": 2.5e-6}, 30),
        ("FWHM z (pixels)", {"pixel_size": 2.5e-6, "measure": "fwhm"}, 30 / FWHM),
    ],
)
def test_every_measure_becomes_an_rms_width_and_so_does_its_error_bar(read, heading, options, rms):
    shots = read(f"t (ms),{heading},error\n1.5,12,0.6\n", **options)
    assert (shots.axes, shots.t.tolist()) == (("z",), [1.5e-3])
    assert [1e6 * shots.widths.item(), 1e6 * shots.errors.item()] == pytest.approx([rms, rms / 20])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sigma_x (um),sigma_x_err (um),sigma_z (um),sigma_z_err (um)", "20,0.4,10,0.1"),
        ("sigma_x (um),±,sigma_z (um),+/-", "20,0.4,10,0.1"),
        ("sigma_z (um),sigma_x (um),err_z,err_x", "10,20,0.1,0.4"),
        ("Δσx (nm),dsigma_z (nm),N,σx (um),σz (um)", "400,100,5e4,20,10"),
        ("radius z err (um),1/e² radius z (um),N,sigma_x_err,sigma_x (um)", "0.2,20,5e4,0.4,20"),
        ("sigma_x (um),error (%),sigma_z (um),error (%)", "20,2,10,1"),
        ("N,err,sigma_x (um),err,sigma_z (um),err,z0 (um),z_err (um)", "5e4,9,20,0.4,10,0.1,300,7"),
        ("FWHM x (um),FWHM x err,sigma_x (um),err,sigma_z (um),err", "47,0.9,20,0.4,10,0.1"),
        ("sigma_x,sigma_x_err,waist_z,waist_z_err\nms,um,nm,um,um", "20,400,20,0.2"),
    ],
)
def test_error_bars_find_their_widths(read, header, row):
    shots = read(f"t (ms),{header}\n1,{row}\n")
    assert 1e6 * shots.widths[0] == pytest.approx([20, 10])
    assert 1e6 * shots.errors[0] == pytest.approx([0.4, 0.1])


def test_repeats_stay_apart_and_failed_shots_are_named(read):
    shots = read("t (ms),sigma_x (um),sigma_z (um)\n2,21,11\n1,0,12\n2,20,NaN\n1,-1,-1\n,22,13\n1,23,14\n")
    assert shots.lines.tolist() == [3, 7, 2, 4]
    assert shots.groups.tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(1e6 * shots.means(shots.widths), [[23, 13], [20.5, 11]])
    assert shots.remarks == ("a time or a width is missing, zero or negative on lines 3, 4, 5, 6",)


@pytest.mark.parametrize(
    ("header", "remark"),
    [
        ("sigma_x (um),err,sigma_z (um)", "the error bars were ignored"),
        ("sigma_x (um),sigma_z (um),TF radius y (um)", "column 4 ('TF radius y (um)') was ignored"),
        ("sigma_x (um),std,N", "divide it by √n"),
    ],
)
def test_doubtful_columns_are_remarked_on(read, header, remark):
    assert remark in "".join(read(f"t (ms),{header}\n1,20,2,10\n").remarks)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t (ms),width_z (um)\n1,2\n", {}, "could be an rms width, a 1/e² radius or a FWHM"),
        ("t (ms),FWHM z (um)\n1,2\n", {"measure": "rms"}, "says fwhm, but --measure says rms"),
        ("t (ms),radius z 1/e (um)\n1,2\n", {"measure": "1/e2"}, "is not known as a width"),
        ("t (ms),sigma_z^2 (um^2)\n1,2\n", {}, "is not known as a width"),
        ("t (ms),sigma_h (um)\n1,2\n", {}, "along x, y, z or perp of the trap"),
        ("t (ms),sigma_z\n1,2\n", {}, "has no known unit"),
        ("t,sigma_z (um)\n1,2\n", {}, "has no known unit"),
        ("t (ms),sigma_z (px)\n1,2\n", {}, "--pixel-size"),
        ("t (ms),sigma_z (um)\n1,2\n", {"pixel_size": 1e-6}, "Remove --pixel-size"),
        ("t (ms),sigma_z (um)\nms,px\n1,2\n", {}, "another unit below it"),
        ("t (ms),sigma_z (um) (px)\n1,2\n", {}, "two units"),
        ("t (ms),FWHM z (um),fwhm_z (mm)\n1,2,3\n", {}, "both give the width along z"),
        ("t (ms),sigma_z (um),err,sigma_z_err\n1,2,3,4\n", {}, "both give the error bar"),
        ("t (ms),sigma_z (um)\n1,0\n2,\n", {}, "no row has both"),
        ("t (ms),sigma_z (um)\n", {}, "no row has both"),
        ("# t (ms),FWHM z (um)\n1,2\n# t (ms),FWHM z (px)\n1,2\n", {}, "this header differs"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=r"lab\.csv") as refusal:
        read(text, **options)
    assert message in str(refusal.value)


def test_the_number_of_rows_is_limited(read, monkeypatch):
    monkeypatch.setattr(table_shots, "MOST_SHOTS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read("t (ms),sigma_z (um)\n1,2\n2,2\n3,2\n")
