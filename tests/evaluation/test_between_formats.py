import pytest

import harqenv
from harqenv import Scenario
from harqenv.evaluation.analysis.statistics import mean_and_ci95

SHORT = Scenario(evaluated_frames=4)


def test_formats_are_paired_by_session_at_each_other_value(tmp_path):
    over = {"distance_m": [500, 600], "packing": ["paper", "inline"], "max_rounds": [4, 2]}
    results = harqenv.compare(SHORT, ["uniform"], over=over, sessions=4, out=tmp_path)
    means = results.frames.groupby([*over, "session"])["distortion"].mean()
    for opened in (results, harqenv.read_results(tmp_path)):
        for row in opened.summary.query("metric == 'distortion'").itertuples():
            own, paper = (means[row.distance_m, p, row.max_rounds] for p in (row.packing, "paper"))
            paired = mean_and_ci95((own - paper).to_numpy())
            assert (row.format_difference, row.format_difference_ci95) == pytest.approx(paired)
            assert row.format_ratio == pytest.approx(own.mean() / paper.mean())
        table = str(opened).partition("against itself at packing = paper")[2]
        assert table.count("inline") == 4
    assert "format_ratio" in results.to_json()["points"][2]["policies"]["uniform"]["distortion"]


def test_other_sweeps_have_no_such_table():
    results = harqenv.compare(SHORT, ["uniform"], over={"distance_m": [500, 600]}, sessions=1)
    assert "against itself" not in str(results) and "format_ratio" not in results.summary
