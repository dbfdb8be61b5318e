import pytest

from hpcdsmc import Case, InputError
from hpcdsmc.schema.document import parse_assignment


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments, encoding="utf-8"):
        (tmp_path / "my.toml").write_bytes(text.encode(encoding))
        return Case.from_toml(tmp_path / "my.toml", dict(map(parse_assignment, assignments)))

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows(read, pancake, build, encoding):
    text = pancake.replace('= "700 nK"', '=\u00a0"0.7 µK"').replace("\n", "\r\n")
    assert read(text, encoding=encoding) == build()


def test_a_comment_may_be_long(read, pancake, build):
    assert read("# " + "word " * 1000 + "\n" + pancake) == build()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("temperature", "temprature", r"unknown key gas.temprature. Did you mean 'temperature'\?$"),
        ("temperature", "Temperature", r"Did you mean 'temperature'\?$"),
        ("temperature", "T", r"Did you mean 'temperature'\?$"),
        ("\nfrequencies", "\nfrequency", r"Did you mean 'frequencies'\?$"),
        ("initial_frequencies", "initial-frequency", r"Did you mean 'initial_frequencies'\?$"),
        ("duration", "dt", r"Did you mean 'time_step'\?$"),
        ("duration", "xyz", "Choose from: duration, sample_every"),
        ("duration", "tilt", r"run.tilt. It belongs under \[gas\]"),
        ("duration", "temprature", r"Did you mean 'temperature'\? It belongs under \[gas\]"),
        ("[gas]", "[Gas]", r"unknown section \[Gas\]. Did you mean 'gas'"),
        ("[gas]", "[[gas]]", "gas must be one section"),
        ("[gas]", "", r"species stands outside any section. It belongs under \[gas\]"),
        ("[gas]", "version = 2\n[gas]", "version is 2.*upgrade"),
        ("[gas]", "version = true\n[gas]", "version is True"),
        ('"700 nK"', "700 nK", "line 4.*units in quotes"),
        ('"700 nK"', "“700 nK”", "line 4.*straight quotes"),
        ('"100 ms"', '["100 ms",', "The line is 'duration"),
        ("5e5", "500,000", "line 3.*no thousands separator"),
        ("5e5", "5e5\nnumber = 4e5", "line 4.*once"),
        pytest.param("5e5", "0x" + "f" * 5000, "line 3 is over 500 characters", id="huge integer"),
        pytest.param("number", "number" + ".a" * 5000, "line 3 is over 500 characters", id="deep key"),
    ],
)
def test_refusals(read, pancake, old, new, message):
    with pytest.raises(InputError, match=rf"my\.toml.*{message}"):
        read(pancake.replace(old, new))


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_a_path_that_is_no_file(tmp_path, name):
    with pytest.raises(InputError, match=f"{tmp_path.name}.*hpcdsmc example"):
        Case.from_toml(tmp_path / name)


def test_a_path_given_as_a_dictionary():
    with pytest.raises(InputError, match="from_toml"):
        Case.from_dict("my.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("500 nK", "500 nK"),
        ('"500 nK"', "500 nK"),
        ("2e6", 2e6),
        ("7", 7),
        ("Er-166", "Er-166"),
        ('["1 Hz", "2 Hz"]', ["1 Hz", "2 Hz"]),
        ("[1 Hz, 2*pi*2 Hz]", ["1 Hz", "2*pi*2 Hz"]),
    ],
)
def test_assignment(text, value):
    assert parse_assignment(f"a.b={text}") == parse_assignment(f" a.b = {text} ") == ("a.b", value)


def test_assignments_replace_and_add(read, pancake):
    case = read(pancake, "gas.temperature=500 nK", "run.seed=3")
    assert (case.gas.temperature, case.run.seed) == (5e-7, 3)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("gas.tilt", "not KEY=VALUE"),
        ("gas.tilt=", "not KEY=VALUE"),
        ("=3", "not KEY=VALUE"),
        ("trap.frequencies.z=3 Hz", r"Give trap\.frequencies whole"),
        ("sed=3", r"Did you mean 'seed'\? .* as run.seed"),
        ("gas=Er-166", "like gas.species"),
        ("gas.temperature=500", "gas.temperature: 500 has no unit"),
    ],
)
def test_bad_assignments(read, pancake, assignment, message):
    with pytest.raises(InputError, match=message):
        read(pancake, assignment)
