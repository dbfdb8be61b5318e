"""A model that is worse than the ansatz says so: in Python, in its figures and in its report."""

from dataclasses import replace

import pytest
from learning_data import paper_case, reference, reference_model

import hpcdsmc
from hpcdsmc import HpcdsmcWarning, Model, Trace, UniversalModel
from hpcdsmc.learning.warnings import model_warnings, universal_warnings
from hpcdsmc.models.moments.example import Example


@pytest.mark.full
def test_nd_that_is_worse_than_the_ansatz(tmp_path):
    with pytest.warns(
        HpcdsmcWarning, match=r"worse than the ansatz on .*lambda_0.32.csv: Δ2 is 2\d"
    ) as caught:
        hpcdsmc.learn(reference("0.32"), "nd").save(tmp_path / "model.json")
    assert caught[0].filename == __file__
    model = Model.load(tmp_path / "model.json")
    assert "worse than the ansatz" in hpcdsmc.analyse(model, 0).to_dict()["warnings"][0]
    hpcdsmc.write_report(model, tmp_path / "page.html")
    assert "Warning: the model is worse than the ansatz" in (tmp_path / "page.html").read_text("utf-8")


def test_without_a_case_a_large_error_is_set_beside_the_usual_one_of_the_ansatz():
    with pytest.warns(HpcdsmcWarning, match=r"reaches 2\d%.*may be worse than the ansatz.*--case"):
        hpcdsmc.learn(Trace(reference().columns), "nd", widths=["z"], until="30 ms")


@pytest.mark.parametrize("strategy", ["av", "pi"])
def test_any_strategy_is_compared_with_the_ansatz(strategy):
    model = reference_model("8", strategy, "mstls")
    assert list(model_warnings(model)) == []
    overdamped = [term.coefficient * (30 if term.viscous else 1) for term in model.equations.terms]
    spoilt = replace(model, equations=model.equations.with_coefficients(overdamped))
    assert any("worse than the ansatz" in text for text in model_warnings(spoilt))


@pytest.mark.parametrize(("delta2", "count"), [(0.4, 0), (0.49, 1)])
def test_a_universal_model_is_compared_with_the_ansatz(delta2, count):
    """The ansatz scores 44% on this trace."""
    model = UniversalModel.load()
    model = replace(model, trials=(model.trials[0].model_copy(update={"delta2": delta2}),))
    texts = list(universal_warnings(model, [Example.of(Trace(reference().columns, paper_case()))]))
    assert ["worse than the ansatz" in text for text in texts] == [True] * count
