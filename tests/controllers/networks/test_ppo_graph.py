"""The graph network in NumPy, against its trainer in torch."""

import ast
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from controllers.networks import ppo_graph
from tests.support import CELL_ENV, ROOT, SHORT, command, run_python

TRAINER = ROOT / "scripts" / "train_graph.py"


@pytest.mark.slow
@pytest.mark.parametrize("task", ["walk", "cell", "video", "nr"])
def test_numpy_scores_the_actions_as_torch_does(task):
    torch, trainer = pytest.importorskip("torch"), pytest.importorskip("train_graph")
    network, layers = trainer.Network(), np.load(ppo_graph.WEIGHTS)
    network.load_state_dict({name: torch.tensor(layers[name]) for name in layers}, strict=False)
    envs = gym.make_vec(CELL_ENV, 3, scenario=task, observation="graph")
    seen, ours = envs.reset(seed=0)[0], None
    theirs = torch.zeros(3, envs.unwrapped.scenario.senders, trainer.MEMORY)
    for _ in range(40):
        logits, ours = ppo_graph.logits_and_memory(seen, ours)
        expected, _, theirs = network(trainer.as_step(seen), theirs)
        allowed = seen["action_mask"] > 0
        assert logits[allowed] == pytest.approx(expected[0].detach().numpy()[allowed], abs=2e-3)
        seen = envs.step(logits.argmax(axis=-1))[0]


def test_it_acts_in_a_step_loop_as_in_a_comparison_and_on_any_menu():
    scenario = harqenv.Scenario(senders=3, efficiencies=(1, 2), max_rounds=2, **SHORT)
    env = gym.make(CELL_ENV, scenario=scenario, observation="graph")
    policy, (seen, _) = harqenv.make_policy("ppo-graph", env), env.reset(seed=0)
    state, done, energies_j = None, False, []
    while not done:
        action, state = policy.predict(seen, state)
        seen, _, _, done, info = env.step(action)
        energies_j += [info["energy_j"]] * (info["frame_done"] and not info["warmup"])
    frames = harqenv.compare(scenario, ["ppo-graph"], sessions=2).frames
    assert frames["energy_j"][:4].tolist() == energies_j
    with pytest.raises(harqenv.InputError, match="needs an environment with observation='graph'"):
        harqenv.make_policy("ppo-graph", gym.make(CELL_ENV, scenario=scenario))


def test_the_trainer_uses_only_public_names():
    nodes = [node for node in ast.walk(ast.parse(TRAINER.read_text())) if hasattr(node, "module")]
    assert {node.module for node in nodes if "harqenv" in node.module} == {"harqenv.toolkit"}


@pytest.mark.slow
def test_a_changed_copy_of_the_trainer_resumes_and_gets_a_score(tmp_path):
    torch, text = pytest.importorskip("torch"), TRAINER.read_text()
    Path(tmp_path, "mine.py").write_text(text.replace("8, 24, 96, 32, 24", "4, 8, 16, 8, 8"))
    arguments = "mine.py", "--out=run", "--steps=3000", "--rollout=4"
    assert "2,816 steps" in run_python(*arguments, cwd=tmp_path)
    saved = torch.load(file := tmp_path / "run" / "network.pt")
    torch.save(saved | {"curve": saved["curve"][:1]}, file)  # as if it had been stopped
    run_python(*arguments, cwd=tmp_path)
    curve = torch.load(file)["curve"]
    assert (
        curve[0] == saved["curve"][0] and len(curve) == 2 and (tmp_path / "run/curve.png").exists()
    )
    scoring = command(
        "score", "mine.py:Policy(run='run')", "--suite=2", "--sessions=2", "--workers=1"
    )
    assert "on suite 2" in run_python(*scoring[1:], cwd=tmp_path)
