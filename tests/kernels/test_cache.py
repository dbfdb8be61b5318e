"""A damaged or full cache costs a compilation and no more."""

import errno
import os
import re
from pathlib import Path

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from hpcdsmc.kernels import checksum, jit
from hpcdsmc.parallel.world import World
from hpcdsmc.preflight import doctor

WORDS = np.arange(5, dtype=np.uint64)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_directory", lambda: tmp_path)
    return tmp_path


def compiles(first=0):
    """Whether a new process would compile the kernel. Its result must be right either way."""
    kernel = jit.kernel(checksum.checksum.py_func)
    assert kernel(WORDS, first) == checksum.checksum(WORDS, first)
    return not kernel.stats.cache_hits


def no_room(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def one_bit_flipped(content):
    return content[:500] + bytes([content[500] ^ 1]) + content[501:]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:300], one_bit_flipped])
def test_a_damaged_file_is_compiled_again_and_mended(cache, suffix, damage):
    assert compiles()
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert any(str(path) in warning for warning in doctor.diagnose(World())["warnings"])
    assert compiles()
    assert not compiles()
    assert not jit.damaged_cache_files()


@pytest.mark.parametrize("failing", [(os, "replace"), (os, "makedirs")])
def test_a_full_disk_leaves_the_kernel_uncached(cache, monkeypatch, failing):
    monkeypatch.setattr(*failing, no_room)
    assert compiles()
    assert not list(cache.rglob("*.nb*"))


def test_a_write_that_fails_half_way_does_not_serve_the_code_of_other_types(cache, monkeypatch):
    assert compiles(first=np.uint8(1))
    next(cache.rglob("*.nbi")).write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", no_room)
        assert compiles(first=1000)
    assert compiles(first=1000)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_doctor_sees_a_full_disk(cache, monkeypatch):
    monkeypatch.setattr(doctor.tempfile, "TemporaryFile", lambda **_: Path("/dev/full").open("wb"))  # noqa: SIM115
    assert any("No space left" in warning for warning in doctor.diagnose(World())["warnings"])


def test_kernels_import_only_in_the_form_that_the_cache_follows():
    """Otherwise a change to a callee or a constant would leave stale machine code in use."""
    lines = [
        line for path in Path(jit.__file__).parent.glob("*.py") for line in path.read_text().splitlines()
    ]
    ours = [line for line in lines if re.match(r"\s*(from|import) (hpcdsmc|\.)", line)]
    followed = r"from hpcdsmc\.(kernels\.\w+ import|arrays import (Floats|Ints|Mask|, )+$)"
    assert ours
    assert [line for line in ours if not re.match(followed, line)] == []
