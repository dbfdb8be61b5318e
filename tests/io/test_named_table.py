"""Tables of any columns."""

import math

import numpy as np
import pytest

from hpcdsmc import HpcdsmcWarning, InputError, load_trace
from hpcdsmc.io.tables.column_units import quantity
from hpcdsmc.models.variables.inputs import check_units

pytestmark = pytest.mark.filterwarnings("error::hpcdsmc.HpcdsmcWarning")


@pytest.fixture
def read(tmp_path):
    def read(header, variables, **options):
        (tmp_path / "table.csv").write_text(f"A title\n{header}\n2,-4,7\n1,3,5\n", "utf-8")
        return load_trace(tmp_path / "table.csv", variables=variables, **options)

    return read


@pytest.mark.parametrize(
    ("header", "name", "seconds", "size", "unit"),
    [
        ("t (ms),T (nK),N", "T", 1e-3, 1e-9, "K"),
        ("time/s,x/µm,T", "x", 1, 1e-6, "m"),
        ("t,theta,N\nmin,deg,", "theta", 60, math.pi / 180, "rad"),
        ("Hold time [us],atom number (×10⁴),T (uK)", "atom_number", 1e-6, 1e4, None),
        ("t_s,n (1e12 cm^-3),N", "n", 1, 1e18, "m^-3"),
        ("t_s,v (mm/s),N", "v", 1, 1e-3, "m/s"),
        ("t_s,N (1E5),T", "N", 1, 1e5, None),
        ("t_s,f (kHz),N", "f", 1, 1e3, "Hz"),
        ("t_s,prey,N", "prey", 1, 1, None),
    ],
)
def test_a_column_of_either_sign_comes_in_si(read, header, name, seconds, size, unit):
    trace = read(header, name)
    assert list(trace.columns) == ["t_s", name]
    assert trace.t == pytest.approx(seconds * np.array([1, 2]))
    assert trace[name] == pytest.approx(size * np.array([3, -4]))
    assert trace.info["units"].get(name) == unit


def test_what_has_no_known_unit_stays_as_it_is_with_a_warning(read):
    with pytest.warns(HpcdsmcWarning, match="counts as seconds.*stays in px"):
        trace = read("t,x (px),T", "x,T")
    assert [values.tolist() for values in trace.columns.values()] == [[1, 2], [3, -4], [5, 7]]


def test_the_time_is_no_variable(read):
    with pytest.raises(InputError, match="To use it in terms, give --inputs t_s"):
        read("t (ms),N,T", "N,t")


def test_a_list_of_no_names_is_none(read):
    with pytest.raises(InputError, match="names no width"):
        read("t (ms),N,x0", ",")


@pytest.mark.parametrize("spelling", ["1e12/cm^3", "10¹² cm⁻³", "1e12 cm-3"])
def test_a_unit_is_the_same_however_it_is_spelled(read, spelling):
    trace = read(f"t_s,n ({spelling}),N", "n")
    check_units({"n": "1/m^3"}, trace)
    assert quantity("2 um^-3", trace.info["units"]["n"], "n") == pytest.approx(2e18)
    with pytest.raises(InputError, match="Convert it"):
        check_units({"n": "m^3"}, trace)


def test_columns_can_be_renamed(read):
    trace = read("age,Temp. (nK),N", "T", columns={"age": "t (h)", 2: "T"})
    assert (trace.t[0], trace["T"][0]) == pytest.approx((3600, 3e-9))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t (ms),n,T", "no column is named 'N'. Did you mean 'n'"),
        ("T,N,x", "no time column"),
        ("t (px),N,x", "no known unit"),
        ("t (ms),N,N (1e5)", "both give N"),
    ],
)
def test_a_table_that_is_unclear_is_refused(read, header, message):
    with pytest.raises(InputError, match=message):
        read(header, "N")
