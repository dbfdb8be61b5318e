import subprocess
import sys

import numpy as np
import pytest
from learning_data import DATA, LEARNERS

from hpcdsmc.learning.conformance import check_learner
from hpcdsmc.learning.learners import find
from hpcdsmc.plugin import Problem, Segment


@pytest.mark.parametrize(
    ("name", "options"), [("mstls", {}), ("pysindy-weak", {}), ("pysindy-weak", {"optimiser": "ssr"})]
)
def test_bundled_learner_conforms(name, options):
    assert set(check_learner(find(name).create(options)).values()) == {None}


@pytest.mark.parametrize(("name", "other"), [("mstls", "pysindy"), ("pysindy-weak", "hpcdsmc_mstls")])
def test_learning_imports_neither_the_other_learner_nor_mpi(name, other):
    script = (
        "import sys, hpcdsmc\n"
        "trace = hpcdsmc.load_trace(sys.argv[1] + '.csv', sys.argv[1] + '.toml')\n"
        "hpcdsmc.learn(trace, 'av', sys.argv[2], until='20 ms')\n"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, DATA / "reference" / "lambda_8", name]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "hpcdsmc_" + name.replace("-", "_") in modules
    assert not {other, "mpi4py"} & set(modules)


def sines(weights):
    columns = np.sin(np.outer(0.02 * np.arange(2000), 1 + np.arange(len(weights))))
    known = np.column_stack([columns @ weights, np.zeros((2000, 2))])
    return Problem(
        (Segment(known, columns),), np.zeros(len(weights), int), np.zeros(len(weights), bool), 0.02, 8
    )


@pytest.mark.parametrize(
    ("weights", "kept"),
    [([1, 0.02, 0.005], [1, 1, 0]), ([1, 150, 20], [0, 0, 1])],
    ids=["too small", "too large, and too small beside the target"],
)
def test_mstls_keeps_the_weights_between_its_two_bounds(weights, kept):
    learner = find("mstls").create({"thresholds": 1, "lowest_threshold": 0.01, "highest_threshold": 0.01})
    (found,) = learner.fit(sines(weights))
    assert (found != 0).tolist() == kept


@pytest.mark.parametrize("name", LEARNERS)
def test_first_candidate_balances_misfit_against_terms(name):
    """Of four terms each costs 1/4, which the weight 0.5 earns and the weight 0.05 does not."""
    first = find(name).create({}).fit(sines([1, 0.5, 0.05, 0]))[0]
    assert (first != 0).tolist() == [1, 1, 0, 0]
