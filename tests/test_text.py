import pytest

from hpcdsmc import InputError
from hpcdsmc.text import LONGEST_LINE, read_lines


@pytest.fixture
def read(tmp_path):
    def read(raw):
        (tmp_path / "file").write_bytes(raw)
        return list(read_lines(tmp_path / "file", 200_000, "Mend it."))

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(read, encoding, end):
    assert read(f"20\u00a0µs{end}{end}45°".encode(encoding)) == ["20 µs\n", "\n", "45°"]


def test_a_line_from_another_editor_does_not_spoil_the_rest(read):
    assert read("σ µm\n".encode() + "Müller\n".encode("cp1252")) == ["σ µm\n", "Müller\n"]


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"x" * (LONGEST_LINE + 1), "a line of over"),
        (b"\n" * 200_001, "limit of 0.2 MB"),
    ],
    ids=["xlsx", "xls", "png", "long", "large"],
)
def test_refusals(read, raw, cause):
    with pytest.raises(InputError, match=f"{cause}.*Mend it"):
        read(raw)
