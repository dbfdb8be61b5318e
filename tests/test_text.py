import os
from pathlib import Path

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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text", ["µm", "t\n", "45°,t (µs),σx (µm)\n", "–\tσ⊥\t×\n26.06\t11.1\n", "时间 (ms)\n1\n"]
)
def test_a_tiny_file(read, encoding, text):
    assert "".join(read(text.encode(encoding))) == text


@pytest.mark.parametrize(
    ("encoding", "note"), [("utf-8", "µm"), ("cp1252", "µm"), ("cp1252", "“Größe” – 3 €")]
)
def test_the_only_other_character_may_come_last(read, encoding, note):
    assert read(("1,2\n" * 40_000 + note).encode(encoding))[-1] == note


@pytest.mark.parametrize(
    ("encoding", "note"), [("shift_jis", "温度、時間"), ("gbk", "温度"), ("cp1251", "Время")]
)
def test_a_note_in_another_code_page_does_no_harm(read, encoding, note):
    assert read(f"# {note}\nt (ms)\n".encode(encoding))[1] == "t (ms)\n"


@pytest.mark.parametrize("line", ["t (µs)\n", "σx\n", "−1\n", "\ufefft\n", "1\u00a0ms\n", "σ⊥ (µm²)\n"])
@pytest.mark.parametrize("number", [1, 2])
def test_mixed_encodings_are_refused_and_never_garbled(read, line, number):
    lines = ["Müller\n".encode("cp1252")]
    lines.insert(number - 1, line.encode())
    with pytest.raises(InputError, match=f"mixes encodings: line {number} .*save it as UTF-8"):
        read(b"".join(lines))


@pytest.mark.parametrize("encodings", [("utf-16", "utf-8"), ("utf-8", "utf-16")])
@pytest.mark.parametrize("row", ["1,21.7\n", "1,21.75\n"])
def test_a_row_appended_in_another_encoding_is_refused(read, encodings, row):
    with pytest.raises(InputError, match="mixes encodings"):
        read(b"".join(map(str.encode, ["t (ms),sigma_x (um)\n0,21.6\n", row], encodings)))


def test_a_pipe_is_read_and_has_the_same_limit():
    def piped(raw):
        out, into = os.pipe()
        os.write(into, raw)
        os.close(into)
        with os.fdopen(out):
            return list(read_lines(Path(f"/dev/fd/{out}"), 10, "Mend it."))

    assert piped("1 µs\n".encode("cp1252")) == ["1 µs\n"]
    with pytest.raises(InputError, match="over the limit"):
        piped(b"1\n" * 6)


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


def test_a_note_in_a_chinese_code_page_is_not_taken_for_a_mix(read):
    assert read("# 每 10 ms 采样\nt (ms)\n".encode("gbk"))[1] == "t (ms)\n"
