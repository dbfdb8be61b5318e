"""`hpcdsmc study`, and what `check` and `report` make of a study."""

import json

import pytest
from click.testing import CliRunner
from launching import hpcdsmc
from studies import study_file

from hpcdsmc import HpcdsmcWarning, InputError
from hpcdsmc.cli import cli

SEEDS = "[sweep]\nrun.seed = [1, 2, 3]\n"


def invoke(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.mpi
@pytest.mark.lengthy
def test_ranks_survive_a_failed_run_and_share_the_fits(tmp_path):
    path, output = (
        study_file(tmp_path, SEEDS + '[learn]\nstrategies = ["av"]', duration="12 ms"),
        tmp_path / "out",
    )
    invoke("job", path, "-o", output)
    (output / "runs/seed=1").mkdir(parents=True)
    (output / "runs/seed=1/trace.csv").write_text("not ours")
    done = hpcdsmc("study", path, "-o", output, "--json", ranks=2, status=1)

    runs = json.loads(done.stdout)["runs"]
    assert [(run["state"], run["models"][0]["state"]) for run in runs] == [
        ("failed", "waiting"),
        ("finished", "finished"),
        ("finished", "finished"),
    ]
    assert [done.stderr.count(words) for words in ("Learning av", "error:", "Traceback")] == [2, 1, 0]
    report = (output / "report.html").read_text()
    assert all(
        words in report for words in ("Run 1 (seed=1) failed", "av on seed=2", "Run: seed=2", "next seed")
    )
    assert "Run: seed=3" not in report


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--run", 4], 2, "Give a number from 1 to 3"),
        pytest.param(["--wall-time", "4 s"], 75, "the study stopped", marks=pytest.mark.full),
    ],
)
def test_ranks_end_together_and_say_why_once(tmp_path, options, status, words):
    path = study_file(tmp_path, SEEDS, duration="100 s")
    done = hpcdsmc("study", path, "-o", tmp_path / "out", *options, ranks=2, status=status)
    assert done.stderr.count(words) == 1


def test_report_takes_a_study_directory_alone(data, tmp_path):
    invoke(
        "report",
        data / "formats/study-v1",
        "-o",
        tmp_path / "page.html",
        "--title",
        "Ours",
        "--figures",
        tmp_path,
    )
    page = (tmp_path / "page.html").read_text()
    assert all(
        words in page for words in ("<h1>Ours", "<td>600 nK</td>", "<td>waiting</td>", "<td>failed</td>")
    )
    assert (tmp_path / "run-1-widths.pdf").exists()
    with pytest.raises(InputError, match="Give it alone"):
        invoke(
            "report", data / "formats/study-v1", data / "formats/model-v1.json", "-o", tmp_path / "page.html"
        )


def test_unfinished_runs_are_left_out_with_a_word(data, tmp_path):
    with pytest.warns(HpcdsmcWarning, match=r"only 1 of the \d runs in .*study-v1 have finished"):
        done = invoke("report", data / "formats/study-v1", "--json")
    assert len(json.loads(done.stdout)["runs"]) == 1
    invoke("job", study_file(tmp_path, SEEDS), "-o", waiting := tmp_path / "out")
    for command in ["report", waiting], ["learn", waiting, "-o", tmp_path / "model.json"]:
        with pytest.raises(InputError, match="has no finished run"):
            invoke(*command)


def test_check_sums_up_the_bundled_study(tmp_path):
    (path := tmp_path / "shapes.toml").write_text(invoke("example", "shapes").stdout)
    done = invoke("check", path)
    assert "4 runs and 8 models" in done.stdout
    assert done.stderr.count("runs 1-4: the gas is nearly degenerate") == 1
    figures = json.loads(invoke("check", path, "--json").stdout)
    assert figures["seconds"] == pytest.approx(sum(run["seconds"] for run in figures["runs"]))
    assert figures["runs"][3]["values"] == {"trap.aspect_ratio": 8, "run.seed": 2}


def test_run_points_a_study_to_its_command(tmp_path):
    with pytest.raises(InputError, match="`hpcdsmc study`"):
        invoke("run", study_file(tmp_path, SEEDS), "-o", tmp_path / "out")
