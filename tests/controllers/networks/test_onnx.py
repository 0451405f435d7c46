"""Networks that were exported from plain torch."""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from tests.support import PACKET_ENV, SHORT

torch = pytest.importorskip("torch")
onnx = pytest.importorskip("onnx")
SCENARIO = harqenv.Scenario(observation="compact", **SHORT)
WEIGHTS = np.random.default_rng(0).normal(size=(25, 64))


class Plain:
    """The step loop that a network must agree with."""

    env_id = PACKET_ENV

    def __init__(self, scores, masked=True):
        self.scores, self.masked = scores, masked

    def predict(self, observation, action_masks):
        allowed = action_masks | (not self.masked)
        return np.where(allowed, self.scores(observation), -np.inf).argmax(), None


def energies(policy, scenario=SCENARIO, **options):
    frames = harqenv.compare(scenario, {"net": policy}, sessions=3, **options).frames
    return frames["energy_j"].tolist()


@pytest.fixture
def linear(tmp_path, monkeypatch):
    """Writes actor.onnx: the input times a matrix for each output."""
    monkeypatch.chdir(tmp_path)

    def save(shape=("batch", 25), matrices=(WEIGHTS,), dtype=np.float32, inputs=("obs",)):
        make, kind = onnx.helper, onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        numbers = range(len(matrices))
        graph = make.make_graph(
            [make.make_node("MatMul", ["obs", f"w{n}"], [f"out{n}"]) for n in numbers],
            "actor",
            [make.make_tensor_value_info(name, kind, shape) for name in inputs],
            [make.make_tensor_value_info(f"out{n}", kind, None) for n in numbers],
            [onnx.numpy_helper.from_array(matrices[n].astype(dtype), f"w{n}") for n in numbers],
        )
        model = make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 17)])
        onnx.save(model, "actor.onnx")
        return "actor.onnx"

    return save


@pytest.mark.slow
def test_an_export_from_torch_acts_as_the_module_does_from_any_folder(tmp_path, cli):
    torch.manual_seed(0)
    layers = torch.nn.Linear(25, 64), torch.nn.Tanh(), torch.nn.Linear(64, 64)
    actor, path = torch.nn.Sequential(*layers).eval(), tmp_path / "models" / "paper.onnx"
    path.parent.mkdir()
    torch.onnx.export(
        actor, (torch.zeros(2, 25),), path, dynamic_shapes=[{0: "batch"}], verbose=False
    )
    module = Plain(lambda seen: actor(torch.from_numpy(seen)).detach().numpy())
    assert energies(path, workers=2, over={"max_queries": [7, 8]})[:12] == energies(module)
    scored = cli("score", "models/{task}.onnx", "--tasks=paper", "--sessions=2", "--json")
    assert 0 < scored.json["score"] < 100
    Path(f"{path}.data").unlink()
    with pytest.raises(harqenv.InputError, match="keep the two files together"):
        energies(path)


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"shape": (1, 25)},
        {"shape": (2, 25)},
        {"shape": (25,)},
        {"dtype": np.float64},
        {"matrices": (np.ones((25, 1)), WEIGHTS)},  # with a critic's value
    ],
    ids=["dynamic", "one row", "two rows", "no rows", "double", "two outputs"],
)
def test_the_usual_forms_act_alike_and_keep_to_the_masks(linear, form):
    results = harqenv.compare(SCENARIO, [linear(**form)], sessions=3)
    assert results.frames["energy_j"].tolist() == energies(Plain(lambda seen: seen @ WEIGHTS))
    assert results.frames["feasible"].all()
    assert any("fixed batch size" in note for note in results.notes) == ("shape" in form)


def test_the_masks_can_be_left_out(linear):
    unmasked = energies(f"{linear()}(masks=false)")
    assert (
        unmasked == energies(Plain(lambda seen: seen @ WEIGHTS, masked=False)) != energies(linear())
    )


def test_it_takes_the_flattened_observation_and_either_environment(linear):
    env = gym.make(PACKET_ENV)
    seen, flat = env.reset(seed=0)[0], gym.wrappers.FlattenObservation(env)
    weights = np.random.default_rng(1).normal(size=(*flat.observation_space.shape, 64))
    policy = harqenv.make_policy(linear(("batch", len(weights)), (weights,)), env)
    scores = np.where(seen["action_mask"], flat.observation(seen) @ weights, -np.inf)
    assert policy.predict(seen)[0] == scores.argmax()
    assert len(energies("actor.onnx")) == 12
    envs = gym.make_vec(PACKET_ENV, 4, scenario=SCENARIO)
    assert harqenv.make_policy(linear(), envs).predict(envs.reset(seed=0)[0])[0].shape == (4,)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"shape": ("n", 24), "matrices": (WEIGHTS[:24],)}, r"'obs' is .*\['n', 24\].*batch, 25"),
        ({"shape": ("n", 1, 25)}, "the input 'obs'"),
        ({"dtype": np.int64}, r"tensor\(int64\)"),
        ({"inputs": ("obs", "more")}, "'more' is no part of the observation"),
        ({"matrices": (WEIGHTS[:, :10],)}, r"64 actions.*'out0' of shape \[2, 10\]"),
        ({"matrices": (WEIGHTS, WEIGHTS)}, "exactly one output"),
    ],
)
def test_a_wrong_shape_is_refused_by_name(linear, form, cause):
    with pytest.raises(harqenv.InputError, match=f"actor.onnx.*{cause}"):
        energies(linear(**form))


def test_other_faults_are_named(linear, write, monkeypatch):
    with pytest.raises(harqenv.RunError, match="has a NaN"):
        energies(linear(matrices=(WEIGHTS * np.nan,)))
    with pytest.raises(harqenv.InputError, match="onnxruntime cannot load it"):
        energies(write("text.onnx", "no network"))
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(harqenv.InputError, match=r"harqenv\[onnx\]"):
        energies(linear(matrices=(2 * WEIGHTS,)))


def apart(model, location, path="models/actor.onnx"):
    """Saves the model with its weights in another file, whose place it gives as `location`."""
    model, path = onnx.load(model), Path(path)
    path.parent.mkdir(exist_ok=True)
    (tensor,) = model.graph.initializer
    (path.parent / location).write_bytes(b"padding" + tensor.raw_data)
    onnx.external_data_helper.set_external_data(tensor, location, 7, len(tensor.raw_data))
    tensor.ClearField("raw_data")
    path.write_bytes(model.SerializeToString())
    return str(path)


@pytest.mark.parametrize("location", ["actor.onnx.data", "weights.bin"])
def test_weights_come_from_beside_the_model_and_never_from_the_working_folder(linear, location):
    right, path = energies(linear()), apart("actor.onnx", location)
    other = energies(apart(linear(matrices=(-WEIGHTS,)), location, "actor.onnx"))
    assert energies(path, out="run") == right != other
    Path(location).replace(f"models/{location}")  # new weights under an unchanged graph
    assert energies(path, out="run", trust_stored=True) == other
    Path(f"models/{location}").replace(location)
    with pytest.raises(harqenv.InputError, match=f"{location}, which is not beside it"):
        energies(path)


def test_weights_outside_the_models_folder_are_refused(linear, tmp_path):
    for location in ("../weights.bin", str(tmp_path / "weights.bin")):
        with pytest.raises(harqenv.InputError, match="outside its folder"):
            energies(apart(linear(), location))


def test_a_copy_that_shares_another_models_weights_is_noted(linear):
    path = Path(apart(linear(), "actor.onnx.data"))
    Path("models/best.onnx").write_bytes(path.read_bytes())
    notes = harqenv.compare(SCENARIO, ["models/best.onnx"], sessions=1).notes
    assert any("named after actor.onnx" in note for note in notes)
