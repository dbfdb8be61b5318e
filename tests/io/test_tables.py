import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcdsmc import HpcdsmcWarning, InputError
from hpcdsmc.io.tables import widths as tables

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "t (ms),sigma_x (um),sigma_z (um)\n"
ROWS = "0.0,21.64,10.82\n0.1,21.65,10.77\n0.7,21.71,10.63\n"
TABLE = HEADER + ROWS
CLEAN = {
    "t_s": [0, 1e-4, 7e-4],
    "sigma_x_m": [21.64e-6, 21.65e-6, 21.71e-6],
    "sigma_z_m": [10.82e-6, 10.77e-6, 10.63e-6],
}
GERMAN = TABLE.replace(",", ";").replace(".", ",")
SPACED = TABLE.replace(",", " ")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "lab.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return {name: values.tolist() for name, values in tables.read_table(path).columns.items()}

    return read


def extended(heading, cell, table=TABLE, form="{line},{cell}\n"):
    first, *rest = table.splitlines()
    return form.format(line=first, cell=heading) + "".join(form.format(line=line, cell=cell) for line in rest)


def prefixed(heading, cell):
    return extended(heading, cell, form="{cell},{line}\n")


def quoted(table, separator):
    return "".join('"' + line.replace(separator, '","') + '"\n' for line in table.splitlines())


FORMS = {
    "plain": TABLE,
    "semicolons and decimal commas": GERMAN,
    "semicolons and points": TABLE.replace(",", ";"),
    "tabs": TABLE.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "doubled tabs": HEADER.replace(",", "\t") + ROWS.replace(",", "\t\t"),
    "spaces": SPACED,
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "aligned": "  hold time in ms   sigma x (um)   sigma z (um)\n  ---  ---  ---\n"
    + ROWS.replace(",", "     "),
    "tightly aligned": "t_ms   sigma_x_um sigma_z_um\n" + ROWS.replace(",", "     "),
    "spaces and a comment": SPACED.replace("10.77", "10.77  # relocked"),
    "padded": TABLE.replace(",", " , "),
    "bars": "".join(f"| {line.replace(',', ' | ')} |\n" for line in TABLE.splitlines()),
    "sep line": "sep=:\n" + TABLE.replace(",", ":"),
    "quoted": quoted(TABLE, ","),
    "quoted decimal commas": quoted(GERMAN, ";"),
    "trailing separators": TABLE.replace("\n", ",,\n"),
    "trailing separators in rows": HEADER + ROWS.replace("\n", ",\n"),
    "no last line break": TABLE.strip(),
    "titles": "Run 12, NaK\nTime and width of the cloud\nN,500000\n\n" + TABLE,
    "comments and blanks": '# a "note\n'
    + TABLE.replace("\n0.1", "\n\n,,\n% 1,2,3\n# time, width\n0.1")
    + "\n# end",
    "a comment on the header": HEADER + "# time, width\n" + ROWS,
    "savetxt": "# Run 12\n# " + SPACED,
    "savetxt with two separators": "# t_ms sigma_x_um sigma_z_um\n" + ROWS,
    "units row": "t,sigma_x,sigma_z\nms,[µm],(um)\n" + ROWS,
    "units row in a comment": "# t sigma_x sigma_z\n# ms um um\n" + ROWS.replace(",", " "),
    "units twice": HEADER + "ms,µm,µm\n" + ROWS,
    "headings in two rows": "hold_time (ms),fit,fit\n,sigma_x (um),sigma_z (um)\n" + ROWS,
    "holdtime": TABLE.replace("t (ms)", "holdtime (ms)"),
    "both marks, neither in doubt": GERMAN.replace("21,65", "21.65"),
    "wrapped headings": '"t\n(ms)","sigma_x\n(um)",sigma_z (um)\n' + ROWS,
    "an index column": prefixed("", "7"),
    "a label column": prefixed("kind", "mean"),
    "notes": extended("note", '"lock lost,\nsee ""log"""'),
    "notes without a heading": extended("", "good"),
    "inches": extended("lens", '2" f'),
    "notes left off": HEADER.replace("\n", ",note\n") + ROWS,
    "a temperature": prefixed("T (nK)", "700"),
    "a clock": prefixed("Time", "12:30"),
    "error bars": extended("sigma_z_err (um)", "0.1"),
    "pixels as well": extended("sigma_z (px)", "3"),
    "a lab's own number": extended("number", "~5e5"),
    "units in cells": TABLE.replace("0.0,", "0.0 ms,").replace("21.65", "21.65µm"),
    "full-width signs": TABLE.replace("(ms)", "（ms）").replace("21.65", "２１．６５"),
    "tabs, and a time with a lab's word": TABLE.replace(",", "\t").replace("t (ms)", "ODT hold time (ms)"),
    "shuffled": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "exponents": TABLE.replace("0.1,", "1E−1,").replace("21.64", "+2.164D+01"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_bits_without_a_warning(read, form):
    assert read(FORMS[form]) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows(read, encoding):
    assert read(GERMAN.replace("um", "µm").replace("\n", "\r\n"), encoding) == CLEAN


@pytest.mark.parametrize(
    ("time", "width", "expected"),
    [
        ("t_s", "sigma_x_m", {"t_s": [2], "sigma_x_m": [3]}),
        ("T_S", "SIGMA_Y_M", {"t_s": [2], "sigma_y_m": [3]}),
        ("time/ms", "σz [µm]", {"t_s": [2e-3], "sigma_z_m": [3e-6]}),
        ("TIME (ΜS)", "ΣZ [UM]", {"t_s": [2e-6], "sigma_z_m": [3e-6]}),
        ("Hold time, msec", "sigma_perp_um", {"t_s": [2e-3], "sigma_perp_m": [3e-6]}),
        ("t [ns]", "σ⊥ (mm)", {"t_s": [2e-9], "sigma_perp_m": [3e-3]}),
        ("holdTimeUs", "SigmaXNm", {"t_s": [2e-6], "sigma_x_m": [3e-9]}),
        ("time in seconds", "rms width y (microns)", {"t_s": [2], "sigma_y_m": [3e-6]}),
        ("$t$ (ms)", r"$\sigma_{z}$ ($\mu$m)", {"t_s": [2e-3], "sigma_z_m": [3e-6]}),
        ("t / ms", "x_rms_cm", {"t_s": [2e-3], "sigma_x_m": [3e-2]}),
    ],
)
def test_headings(read, time, width, expected):
    assert read(f"{width};{time}\n3;2\n") == expected


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("sigma_z", "has no known unit"),
        ("sigma_z (ms)", "has no known unit"),
        ("sigma_z (in)", "has no known unit"),
        ("sigma_z (?m)", "has no known unit"),
        ("sigma_z (px)", "is in pixels"),
        ("σz² (µm²)", "is a variance"),
        ("sigma_z (um^2)", "is a variance"),
        ("var_z_um", "is a variance"),
        ("sigma_z_err_um", "is an error bar"),
        ("Δσz (µm)", "is an error bar"),
        ("dsigma_z_um", "is an error bar"),
        ("FWHM z (um)", "is a FWHM.*2.3548"),
        ("sigma_z (1/e², um)", "is a 1/e² radius"),
        ("width_z (um)", "is not known as an rms width"),
        ("2 sigma_z (um)", "is not known as an rms width"),
        ("sigma_z (10^-6 m)", "is not known as an rms width"),
        ("sigma_z (m/s)", "is not known as an rms width"),
        ("sigma_r (um)", "is not known as an rms width"),
        ("sigma (um)", "is not known as an rms width"),
    ],
)
def test_what_only_resembles_a_width_is_refused(read, heading, cause):
    with pytest.raises(
        InputError, match=rf"lab\.csv: line 1: column 2 \(.*\) {cause}.*like 'sigma_z \(um\)'"
    ):
        read(f"t (ms);{heading}\n0;3\n")


REFUSALS = [
    ("", "it is empty"),
    ("PK\x03\x04", "it is a workbook.*saved as CSV"),
    (ROWS, "line 1: .* names no time column"),
    ("Run 12\nt (ms),a,b\n" + ROWS, "line 2: .* names no width"),
    (HEADER, "no row has both"),
    (HEADER + "0 us,2 um,1 um\n", "line 2, column 1 .* its unit in the header"),
    (HEADER + "0,,\n1,NA,\n", "no row has both"),
    (TABLE.replace("t (ms)", "times"), "line 1: column 1 .* has no known unit"),
    (TABLE.replace("t (ms)", "t (min)"), "line 1: column 1 .* has no known unit"),
    (TABLE.replace("t (ms)", "time of flight (ms)"), "line 1: column 1 .* not known as the hold time"),
    (TABLE.replace("sigma_z (um)", "sigma_z"), "line 1: column 3 .* has no known unit"),
    (TABLE.replace("sigma_x (um)", "σz/mm"), "line 1: column 2 .* and column 3 .* both give sigma_z_m"),
    (extended("time_s", "1"), "line 1: column 1 .* and column 4 .* both give t_s"),
    (HEADER + "s,um,um\n" + ROWS, "line 1: column 1 .* has another unit below it"),
    (HEADER + "ms,um,mm\n" + ROWS, "line 1: column 3 .* has another unit below it"),
    (HEADER + ",FWHM,FWHM\n" + ROWS, "line 1: column 2 .* is a FWHM"),
    ("t,sigma_z\nms,um\n,FWHM of run 3\n0,3\n", "line 1: column 2 .* is a FWHM"),
    ("t,sigma_z\nms,px\n0,3\n", "line 1: column 2 .* is in pixels"),
    (TABLE.replace(".", ","), "line 2: commas split it into 6 cells.*Decimal commas need semicolons"),
    ("t_ms,sigma_z_um,\n0,10,5\n", "line 2: commas split it into 3 cells.*Decimal commas"),
    ("t_ms,sigma_z_um,note\n0,10,5,\n", "line 2: commas split it into 4 cells.*Decimal commas"),
    (TABLE + "\nN,T,B\n500000,700,80\n", "line 6, column 1 .* its time is not a number"),
    (TABLE.replace("21.65,", ""), "line 3: commas split it into 2 cells.*Write NA"),
    (TABLE.replace("0.1,21.65,", "0.1;21.65;"), "line 3: commas split it into 1 cell,"),
    (extended("N", "5e5").replace(",", " ").replace("21.65", ""), "line 3: spaces split it into 3 cells"),
    (GERMAN.replace("21,65", "21.650"), "line 3, column 2 .* has a point, but line 2.* has a comma"),
    (GERMAN.replace("21,65", "1.021.65"), "line 3, column 2 .* thousands separator"),
    ("t_us\tsigma_z_um\n1,000\t10\n", "line 2, column 1 .* could have a decimal comma or a thousands"),
    (
        "t_us\tsigma_z_um\n500\t10\n1.000\t11\n",
        "line 3, column 1 .* could have a decimal point or a thousands",
    ),
    (TABLE.replace("21.65", "21.65 mm"), "line 3, column 2 .* is not a number"),
    (TABLE.replace("0.1,", "#####,"), "line 3, column 1 .* is not a number"),
    (TABLE.replace("0.1,", "0.l,"), "line 3, column 1 .* is not a number"),
    (TABLE.replace("0.1,", "O.1,"), "line 3, column 1 .* its time is not a number"),
    ("t_s,sigma_z_m\n0.5,1\n1_0,1\n", "line 3, column 1 .* is not a number"),
    (TABLE.replace("21.65", "0"), "line 3, column 2 .* zero or negative"),
    (TABLE.replace("21.65", "−999"), "line 3, column 2 .* zero or negative"),
    (TABLE.replace("21.65", "Inf"), "line 3, column 2 .* is infinite"),
    (TABLE.replace("21.65", "1e999"), "line 3, column 2 .* is infinite"),
    ("t_s,sigma_z_m\n0.5,1\ninf,1\n", "line 3, column 1 .* is infinite"),
    (extended("note", '"'), "line 2: a cell opens a quote"),
    (TABLE + TABLE.replace("(um)", "(mm)"), "line 5: this header differs"),
    (TABLE + "# " + TABLE.replace("(um)", "(mm)"), "line 5: this header differs"),
    (TABLE + "s,m,m\n" + ROWS, "line 5: this header differs"),
    (TABLE + "# s,m,m\n" + ROWS, "line 5: this header differs"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=rf"lab\.csv: {message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (TABLE + "Mean,21.67,10.74\n3 rows\n", "text on lines 5, 6 was skipped"),
        (SPACED + "Saved by Anna on 3 May\n", "text on line 5 was skipped"),
        (prefixed("shot", "a") + "Total,0.8,65.0,32.22\n", "text on line 5 was skipped"),
        (TABLE.replace("\n0.1", "\nlaser relocked\n0.1"), "text on line 3 was skipped"),
        (TABLE + ",21.67,10.74\n0.8,NA,#N/A\n#N/A,1,1\n", "nothing was read on lines 5, 6, 7"),
        (HEADER + ",NA,NA\n" + ROWS, "nothing was read on line 2"),
        (TABLE + "0.8,21.", "line 5 looks cut off"),
        (TABLE + "0.8,21.72,1", "line 5 looks cut off"),
        (TABLE + "0.8,21.72,10.6e-", "line 5 looks cut off"),
        (TABLE * 3, "text on lines 5, 9 was skipped; repeats were averaged, so 9 rows give 3 times"),
        (("t,sigma_x,sigma_z\nms,um,um\n" + ROWS) * 2, "6 rows give 3 times"),
        (TABLE + "0.7000000000000001,21.71,10.63\n", "4 rows give 3 times"),
        (TABLE.upper(), r"the M in column 1 \('T \(MS\)'\) was read as milli"),
        ("t,sigma_x,sigma_z\nMS,um,um\n" + ROWS, r"the M in column 1 \('t MS'\) was read as milli"),
        (extended("sigma_y (um)", ""), "column 4 .* is empty and was dropped"),
        (prefixed("time of flight (ms)", "5"), "ignored, .* column 1 .*, a time of flight"),
        (extended("fwhm_y (um)", "5"), "column 4 .* was ignored"),
        (extended("sigma_z (um).1", "5"), "column 4 .* was ignored"),
    ],
)
def test_what_is_left_out_gets_one_warning(read, text, remark):
    with pytest.warns(HpcdsmcWarning, match=rf"lab\.csv: .*{remark}") as caught:
        assert read(text) == CLEAN
    assert len(caught) == 1


@pytest.mark.parametrize("last", ["1.07", "1.07e-0"])
def test_a_cut_off_exponent_is_not_read_as_a_number(read, last):
    with pytest.warns(HpcdsmcWarning, match="line 3 looks cut off"):
        assert read(f"t_s,sigma_z_m\n0,1.08e-05\n1,{last}") == {"t_s": [0], "sigma_z_m": [1.08e-5]}


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "NaN", "-", "–", "#DIV/0!"])
def test_a_missing_width_is_nan(read, cell):
    with pytest.warns(HpcdsmcWarning, match="a width is missing on line 3"):
        columns = read(TABLE.replace("21.65", cell))
    np.testing.assert_equal(columns, CLEAN | {"sigma_x_m": [21.64e-6, np.nan, 21.71e-6]})


@pytest.mark.parametrize("row", ["1,10.825", "1\t10.825", "1;10,825"])
def test_three_decimals_with_the_usual_mark(read, row):
    assert read(f"t_s{row[1]}sigma_z_m\n{row}\n")["sigma_z_m"] == [10.825]


def test_repeats_give_the_same_mean_in_any_order(read):
    rows = ["1,0.1,\n", "1,0.7,4\n", "1,2.3,\n", "1,1e-3,6\n"]
    with pytest.warns(HpcdsmcWarning, match="5 rows give 2 times"):
        results = [
            read("t_s,sigma_x_m,sigma_z_m\n" + "".join(order) + "−1,5,5\n")
            for order in itertools.permutations(rows)
        ]
    assert results[0] == {"t_s": [-1, 1], "sigma_x_m": [5, pytest.approx(3.101 / 4)], "sigma_z_m": [5, 5]}
    assert all(result == results[0] for result in results)


def test_a_runs_trace_comes_back_whole_and_exact(read):
    forms = ("sigma_{}_m", "vrms_{}_m_s", "com_{}_m", "com_v{}_m_s", "rv_{}_m2_s")
    names = [
        "t_s",
        *(form.format(axis) for form in forms for axis in "xyz"),
        "energy_J",
        "number",
        "collisions",
    ]
    random = np.random.default_rng(1)
    table = random.normal(size=(200, 19)) * 10.0 ** random.integers(-30, 20, (200, 19))
    table[:, 0], table[:, 1:4], table[0, 7] = np.arange(200) * 1e-4, np.abs(table[:, 1:4]), -0.0
    columns = read(
        ",".join(names) + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in table.tolist())
    )
    assert list(columns) == names
    assert np.column_stack(list(columns.values())).tobytes() == table.tobytes()


def test_a_runs_other_columns_may_be_retyped(read):
    assert read("T (s),Sigma X (m),Vrms X (m/s),vrms_y (mm/s)\n1,2,3,4\n") == {
        "t_s": [1],
        "sigma_x_m": [2],
        "vrms_x_m_s": [3],
    }


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("w") as file:
        file.write(TABLE)
        file.truncate(tables.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="over the limit of 600 MB"):
        tables.read_table(tmp_path / "huge.csv")


def test_too_many_rows(read, monkeypatch):
    monkeypatch.setattr("hpcdsmc.tables.reader.MOST_LINES", 3)
    with pytest.raises(InputError, match="over the limit of 3 lines"):
        read(TABLE)


DAMAGE = st.text(max_size=4) | st.text(',;\t "#\n\r.-e0(', max_size=4)


@settings(deadline=None, derandomize=True, database=None, max_examples=400)
@given(st.sampled_from(list(FORMS.values())), st.integers(0, 130), st.integers(0, 8), DAMAGE)
def test_any_damage_gives_a_sound_trace_or_an_input_error(read, text, start, length, damage):
    try:
        with warnings.catch_warnings(action="ignore", category=HpcdsmcWarning):
            columns = read(text[:start] + damage + text[start + length :])
    except InputError:
        return
    t, *widths = columns.values()
    assert np.isfinite(t).all()
    assert (np.diff(t) > 0).all()
    assert (np.nanmin(widths, axis=0) > 0).all()
