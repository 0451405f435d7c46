"""The synthetic source, and which frames a session gets."""

import itertools

import numpy as np
import pytest
from scipy import stats

import harqenv
from harqenv import Frame, Scenario
from harqenv.base import draws
from tests.readers import samples
from tests.support import GQA, needs_data


def sent(scenario, sessions, seed=0):
    results = harqenv.compare(
        scenario, ["uniform"], sessions=sessions, seed=seed, estimator="plain"
    )
    return results.frames.groupby("session")["frame"].apply(list).tolist(), " ".join(results.notes)


def images(write, count):
    return write(
        "t.csv",
        "frame,subject,relation,object\n" + "".join(f"{n},a,b,c{n}\n" for n in range(count)),
    )


@pytest.mark.parametrize("fields", [{}, pytest.param(GQA, marks=needs_data)])
def test_synthetic_frames_are_shaped_like_gqas(fields):
    scenario = Scenario(**fields)
    frames = harqenv.compare(scenario, ["optimal"]).frames
    sizes = np.diff(scenario.sender.cut.arrays.triplet_starts)
    assert (sizes.mean(), *np.percentile(sizes, [10, 50])) == pytest.approx((35, 13, 39), abs=2.5)
    assert frames["packets"].mean() == pytest.approx(7.9, abs=0.5)
    assert frames["prerequisite_fraction"].mean() == pytest.approx(0.6, abs=0.06)


def test_the_critical_query_and_a_vocabulary_that_keeps_growing(cli):
    scenario = Scenario()
    for frame in scenario.frames[:200]:
        critical = tuple(
            i for i, row in enumerate(frame.triplets) if row[1] in scenario.critical_relations
        )
        assert frame.queries == ((critical,) if critical else ())
    growth = [
        mark["tokens"] for mark in cli("inspect", "synthetic", "--json").json["vocabulary_growth"]
    ]
    assert all(later > 1.1 * earlier for earlier, later in itertools.pairwise(growth))


def test_images_are_drawn_by_the_seed_without_repeats_while_they_last(write):
    scenario = Scenario(source=images(write, 20), warmup_frames=0, evaluated_frames=5)
    sessions, notes = sent(scenario, 4)
    assert sorted(map(int, itertools.chain(*sessions))) == list(range(20)) and "repeat" not in notes
    assert sessions != sent(scenario, 4, seed=1)[0]
    more, notes = sent(scenario, 9)
    assert more[:4] == sessions and "sessions repeat frames" in notes
    assert sent(scenario.replace(frame_order="sequential"), 2)[0] == [list("01234"), list("56789")]


def test_a_short_file_runs_with_what_it_has(write):
    sessions, notes = sent(Scenario(source=images(write, 3)), 2)
    assert [len(set(ids)) for ids in sessions] == [2, 2] and "1 warm-up and 2 evaluated" in notes


def test_video_keeps_its_order_one_video_to_a_session(write, tmp_path):
    write("v/a.json", samples.video("a", 12))
    write("v/b.json", samples.video("b", 4))
    scenario = Scenario(source=tmp_path / "v", warmup_frames=0, evaluated_frames=5)
    sessions, notes = sent(scenario, 3)
    assert sessions == [
        [f"a/{n}" for n in range(5)],
        [f"b/{n}" for n in range(4)],
        [f"a/{n}" for n in range(5, 10)],
    ]
    assert "not independent" in notes
    shuffled = sent(scenario.replace(frame_order="random"), 3)[0]
    assert any(len({name[0] for name in ids}) == 2 for ids in shuffled)


def test_frames_from_a_program_keep_their_order():
    frames = (Frame([("a", "b", name)], id=name) for name in "xyz")
    assert sent(Scenario(source=frames, warmup_frames=0), 1)[0] == [list("xyz")]


@pytest.mark.filterwarnings("ignore:overflow")
def test_shuffles_are_permutations_and_uniform():
    for count in (1, 2, 63, 64, 65, 400):
        assert sorted(
            draws.permuted(draws.seed_keys(count, 1)[0], i, count) for i in range(count)
        ) == list(range(count))
    pairs = [
        [draws.permuted(draws.seed_keys(seed, 1)[0], i, 6) for i in (0, 1)] for seed in range(900)
    ]
    assert stats.chisquare(np.unique(pairs, axis=0, return_counts=True)[1]).pvalue > 1e-3
