import json
import platform
from pathlib import Path

import launching
import pytest

AVX2 = "+avx,+avx2,+bmi,+bmi2,+fma,+lzcnt"
PROCESSORS = {"znver3": AVX2, "skylake-avx512": f"{AVX2},+avx512f,+avx512bw,+avx512cd,+avx512dq,+avx512vl"}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize("processor", ["znver3", pytest.param("skylake-avx512", marks=pytest.mark.full)])
@pytest.mark.lengthy
def test_hot_loops_use_wide_vectors_and_round_as_their_remainders_do(processor, tmp_path):
    """The code is only compiled, so this machine need not have the instructions."""
    target = {
        "NUMBA_CPU_NAME": processor,
        "NUMBA_CPU_FEATURES": PROCESSORS[processor],
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    found = json.loads(launching.python(Path(__file__).with_name("assembly.py"), environment=target).stdout)
    assert len(found) == 14
    assert [name for name, counts in found.items() if not counts["wide"] or counts["fused"]] == []
    # A caller's code holds that of its callee, beside its own loops.
    assert found["accept"]["wide"] > found["_mark_by_born"]["wide"]
    assert found["deflect"]["wide"] > found["_deflect_by_born"]["wide"]
