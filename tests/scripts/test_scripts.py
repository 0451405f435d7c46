import importlib.util

import pytest

import harqenv
from tests.readers import samples
from tests.support import ROOT, run_python

SCRIPTS = ROOT / "scripts"


def test_the_step_loop_gives_compares_numbers():
    printed = run_python(SCRIPTS / "compare_policies.py", "--sessions=2").splitlines()
    policies = harqenv.compare(sessions=2).to_json()["policies"]
    assert [line.split()[::2] for line in printed] == [
        [name, f"{m['distortion']['mean']:.4f}", f"{m['distortion']['ci95']:.4f}"]
        for name, m in policies.items()
    ]


@pytest.mark.slow
def test_the_paper_quickly(tmp_path):
    printed = run_python(SCRIPTS / "reproduce_paper.py", "--quick", "--out", tmp_path)
    assert (
        "| 10.8, 18.1, 26.8 | 10.8, 18.1, 26.8 |" in printed and "| 38.9, 48.1, 58.0 |" in printed
    )
    assert "skipped: run harqenv fetch gqa" in printed
    assert len(list(tmp_path.glob("*.md"))) == 9 and len(list(tmp_path.glob("*.png"))) == 6


@pytest.mark.slow
def test_the_papers_gqa_run_takes_the_images_with_five_questions(write, tmp_path):
    graphs = write("g.json", {f"i{n}": samples.GRAPHS["i1"] for n in range(70)})
    asked = {
        f"{n}-{q}": samples.QUESTIONS["q1"] | {"imageId": f"i{n}"}
        for n in range(70)
        for q in range(4 + (n < 60))
    }
    options = ["--quick", "--only=gqa", "--source", graphs, "--questions", write("q.json", asked)]
    assert "drawn from the 60 that have five" in run_python(
        SCRIPTS / "reproduce_paper.py", *options, "--out", tmp_path / "o"
    )
    assert "Feasible" in (tmp_path / "o" / "gqa-tables.md").read_text()


@pytest.mark.slow
def test_the_benchmark_runs():
    pytest.importorskip("pyscipopt")
    groups = [
        f"--only={name}"
        for name in ("solvers", "crowded", "environments", "large", "files", "networks", "fading")
    ]
    printed = run_python(
        SCRIPTS / "benchmark.py",
        "--quick",
        *groups,
        "--only=cells",
        "--only=units",
        "--only=processes",
    )
    assert (
        "| 50 of 50 |" in printed
        and "better on 0" in printed
        and "compact against mobile-env" in printed
        and "4 of 4 proved" in printed
        and "each of 32 senders" in printed
        and "the loss differs in 0 of 400 frames" in printed
    )


@pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason="needs the extra harqenv[nr]")
def test_calibration_resumes_and_real_decoding_agrees_with_the_link(tmp_path):
    arguments = [
        SCRIPTS / "calibrate_nr.py",
        "--out",
        tmp_path / "c.csv",
        "--payloads",
        64,
        "--efficiencies",
        1.8,
    ]
    assert "measuring" in run_python(*arguments) and "measuring" not in run_python(*arguments)
    ours, shipped = (
        harqenv.Scenario(link=link).link_model.probit(64, 1.8)
        for link in (tmp_path / "c.csv", "nr-ldpc")
    )
    assert ours == pytest.approx(shipped, abs=0.15)
    assert "decoded" in run_python(SCRIPTS / "calibrate_nr.py", "--check", "--blocks=200")


@pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason="needs the extra harqenv[nr]")
def test_the_real_decoder_agrees_at_schemes_that_were_not_measured():
    assert "worst" in run_python(SCRIPTS / "calibrate_mcs.py", "--check", "--cases=3")
