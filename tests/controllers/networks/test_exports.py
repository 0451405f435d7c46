"""Networks as people export them: named inputs, memory, actions, sampling, and sharing."""

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from tests.support import CELL_ENV, PACKET_ENV, SHORT, assert_mean

onnx = pytest.importorskip("onnx")
ONE = harqenv.Scenario(budget_mode="hard", **SHORT)
CELL = harqenv.Scenario.named("cell").replace(**SHORT)
RANDOM = np.random.default_rng(0).normal(size=(64, 64)).astype(np.float32)


@pytest.fixture
def export(tmp_path):
    """Save a network that is written in ONNX's text form, with random matrices of these shapes."""

    def save(text, **shapes):
        model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 17]> net {text}')
        for name, (rows, columns) in shapes.items():
            model.graph.initializer.append(
                onnx.numpy_helper.from_array(RANDOM[:rows, :columns], name)
            )
        onnx.save(model, path := tmp_path / "net.onnx")
        return str(path)

    return save


def compared(policy, scenario=ONE, sessions=2):
    return harqenv.compare(scenario, {"net": policy}, sessions=sessions)


def energies(policy, scenario=ONE):
    return compared(policy, scenario).frames["energy_j"].tolist()


def stepped(choose, env_id=PACKET_ENV, scenario=ONE, **fields):
    """The same from a plain loop. `choose` takes the observation, and a dict as memory."""
    env, found = gym.make(env_id, scenario=scenario, **fields), []
    for session in range(2):
        (seen, _), memory, done = env.reset(seed=0, options={"session": session}), {}, False
        while not done:
            seen, _, _, done, info = env.step(choose(seen, memory))
            found += [info["energy_j"]] * (info["frame_done"] and not info["warmup"])
    return found


def test_named_inputs_and_an_input_for_the_masks(export):
    path = export(
        """(float[n,4] packet, double[n,2] budgets_left, bool[n,64] action_masks)
        => (float[n,64] y) {
        left = Cast <to=1> (budgets_left)
        x = Concat <axis=1> (packet, left)
        scores = MatMul(x, w)
        low = Constant <value = float {-1e9}> ()
        y = Where(action_masks, scores, low) }""",
        w=(6, 64),
    )

    def choose(seen, _):
        scores = np.append(seen["packet"], seen["budgets_left"]) @ RANDOM[:6]
        return np.where(seen["action_mask"], scores, -np.inf).argmax()

    assert energies(f"{path}(masks=false)") == stepped(choose)


def test_inputs_from_the_graph_serve_any_menu_and_senders(export):
    path = export(
        """(float[n,a,4] actions, int8[n,b] action_mask) => (int64[n] choice) {
        zero = Constant <value = int64 {0}> ()
        allowed = Cast <to=1> (action_mask)
        choice = ArgMax <axis=1, keepdims=0, select_last_index=1> (allowed) }"""
    )

    def choose(seen, _):
        return np.flatnonzero(seen["action_mask"])[-1]

    for scenario in (CELL, harqenv.Scenario.named("nr").replace(**SHORT)):
        assert energies(path, scenario) == stepped(choose, CELL_ENV, scenario)


@pytest.mark.parametrize("batch", ["n", 1])
def test_a_recurrent_state_as_wide_as_the_menu_with_its_batch_second(export, batch):
    path = export(
        f"""(float[{batch},25] obs, float[1,{batch},64] h, float[{batch},64] c)
        => (float[1,{batch},64] hn, float[{batch},64] logits, float[{batch},64] cn) {{
        x = MatMul(obs, w)
        sum = Add(h, x)
        hn = Tanh(sum)
        cn = Identity(x)
        flat = ReduceMax <axes=[0], keepdims=0> (hn)
        logits = Sub(flat, c) }}""",
        w=(25, 64),
    )

    def choose(seen, memory):
        x, before = seen @ RANDOM[:25], memory.get("c", 0)
        memory["h"], memory["c"] = np.tanh(memory.get("h", np.float32(0)) + x), x
        return (memory["h"] - before).argmax()

    assert energies(f"{path}(masks=false)") == stepped(choose, observation="compact")


LINEAR = "(float[n,{}] obs) => (float[n,64] y) {{ y = MatMul(obs, w) }}"


def test_actions_as_the_output(export):
    text = """(float[n,25] obs) => (int64[n] actions, float[n,1] values) {
        y = MatMul(obs, w)
        actions = ArgMax <axis=1, keepdims=0> (y)
        values = ReduceMax <axes=[1]> (y) }"""
    path = export(text, w=(25, 64))
    assert energies(path) == stepped(
        lambda seen, _: (seen @ RANDOM[:25]).argmax(), observation="compact"
    )
    with pytest.raises(harqenv.InputError, match="needs an output with scores"):
        energies(f"{path}(deterministic=false)")


@pytest.mark.parametrize("last", ["Identity", "Softmax"])
def test_sampled_actions_follow_the_softmax_and_repeat_in_any_batch(export, last):
    text = f"(float[n,25] obs) => (float[n,64] y) {{ x = MatMul(obs, w)\n y = {last}(x) }}"
    name = f"{export(text, w=(25, 64))}(deterministic=false, masks=false)"
    env = gym.make(PACKET_ENV, scenario=ONE, observation="compact")
    policy, seen, state, actions = harqenv.make_policy(name, env), env.reset(seed=0)[0], None, []
    for _ in range(1500):
        action, state = policy.predict(seen, state)
        actions.append(action)
    chances = np.exp(seen @ RANDOM[:25])
    for action in np.argsort(chances)[-3:]:
        assert_mean(np.equal(actions, action), chances[action] / chances.sum())
    assert compared(name, sessions=1).frames["energy_j"].tolist() == energies(name)[:4]


def test_a_note_says_how_often_the_masks_changed_the_choice(export):
    path, changed = export(LINEAR.format(25), w=(25, 64)), []
    scenario = ONE.replace(warmup_frames=0, observation="compact")
    env = gym.make(PACKET_ENV, scenario=scenario)
    policy, (seen, _), done = harqenv.make_policy(path, env), env.reset(seed=0), False
    while not done:
        changed.append((action := policy.predict(seen)[0]) != (seen @ RANDOM[:25]).argmax())
        seen, _, _, done, _ = env.step(action)
    said = f"changed the choice of net in {np.mean(changed):.2%} of its steps"
    assert any(changed) and said in " ".join(compared(path, scenario, sessions=1).notes)
    assert "masks" not in " ".join(compared(f"{path}(masks=false)", scenario).notes)


def in_turns(choose, observation):
    pytest.importorskip("pettingzoo")
    turns, found = harqenv.cell_env(scenario=CELL, observation=observation), []
    for session in range(2):
        turns.reset(seed=0, options={"session": session})
        memories, cell = {agent: {} for agent in turns.agents}, turns.unwrapped._cell
        step = cell._result

        def noting(outcome, step=step):
            *_, info = result = step(outcome)
            found.extend([info["energy_j"]] * (info["frame_done"] and not info["warmup"]))
            return result

        cell._result = noting
        for agent in turns.agent_iter():
            seen, _, _, ended, _ = turns.last()
            turns.step(None if ended else choose(seen, memories[agent]))
        del cell._result
    return found


def test_the_senders_share_a_network_and_each_has_its_memory(export):
    text = """(float[n,26] obs, float[n,64] h) => (float[n,64] logits, float[n,64] hn) {
        hn = MatMul(obs, w)
        logits = Add(hn, h) }"""

    def choose(seen, memory):
        before, memory["h"] = memory.get("h", 0), seen["observation"] @ RANDOM[:26]
        return (memory["h"] + before).argmax()

    assert energies(export(text, w=(26, 64)), CELL) == in_turns(choose, "compact")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["compact", "nested", "dict"])
def test_the_senders_share_a_model_of_stable_baselines3(kind, tmp_path):
    sb3, observation = pytest.importorskip("stable_baselines3"), kind.replace("nested", "compact")
    space = harqenv.cell_env(scenario=CELL, observation=observation).observation_space("sender_0")
    agent = gym.Env()
    agent.action_space = gym.spaces.Discrete(64)
    agent.observation_space = space if kind == "nested" else space["observation"]
    model = sb3.PPO("MlpPolicy" if kind == "compact" else "MultiInputPolicy", agent, seed=0)
    model.save(path := tmp_path / "model.zip")

    def choose(seen, _):
        return model.predict(seen if kind == "nested" else seen["observation"], deterministic=True)[
            0
        ]

    greedy = energies(path, CELL)
    assert greedy == in_turns(choose, observation)
    assert greedy != energies(name := f"{path}(deterministic=false)", CELL) == energies(name, CELL)
