"""MaskablePPO on `Packet-v0` or `Cell-v0`, in stages that each end in a checkpoint."""

import math
import os
import time
from pathlib import Path
from typing import Any

import gymnasium
import torch
from rich.console import Console
from rich.progress import track
from sb3_contrib import MaskablePPO

import harqenv
from harqenv import InputError, Scenario
from harqenv.toolkit import check_whole, owning, tell, write_atomically

from ..networks.trained_for import describe, differences, needs_masks, packetwise_env_id
from . import archive, curve, format1, models
from .imitation import demonstrate, imitate
from .learner_env import LearnerEnv, StaggeredEnv, feedback_inputs

_STEPS = 4_000_000
_COPIES, _ROLLOUT_STEPS = 256, 64
_STAGE_STEPS = 25 * _COPIES * _ROLLOUT_STEPS
_LEARNING_RATE, _ENTROPY = 4e-3, 0.01  # both fall to zero
_FIRST_LAYER_GAIN = 3  # the compact observation is kept small for PPO's defaults, not for these
_DEMONSTRATIONS = 30_000
_FIRST_SEED = 2 * 10**9  # far from the small seeds that people report on


def train(
    scenario: Scenario,
    out: str | os.PathLike[str],
    *,
    steps: int | None = None,
    seed: int = 0,
    warm_start: bool = False,
    progress: bool = False,
) -> Path:
    """Train for about `steps` packets, and return the path of `model.zip` in the folder `out`.

    It never sees the scenes of `split="test"`. `steps` is by default 4 million, or what the folder
    was begun with. The same call resumes, and ends with the model of an unbroken run. `warm_start`
    first imitates the best model-based policy. The folder also gets the learning curve.
    """
    steps = None if steps is None else check_whole("steps", steps, 1)
    if check_whole("seed", seed) >= 10_000:
        raise InputError(f"seed must be below 10,000; got {seed}")
    path = Path(out) / "model.zip"
    scenario.whole_source  # noqa: B018  (a file that cannot be read is no small source)
    settings = {"steps": steps, "seed": int(seed), "warm_start": bool(warm_start)}
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # faster for so small a network, and the same on any machine's cores
    try:
        with owning(path.parent):
            if path.exists():
                model, about, scenario = _resumed(path, scenario, settings)
            else:
                model, about = _begun(scenario, settings | {"steps": steps or _STEPS})
            _learn(path, scenario, model, about, progress)
    finally:
        torch.set_num_threads(threads)
    return path


def _learn(
    path: Path, scenario: Scenario, model: MaskablePPO, about: dict[str, Any], progress: bool
) -> None:
    env, validation = _learner_env(scenario, about), _part(scenario, about, "validation")
    if not about["curve"]:
        _checkpoint(path, validation, model, about)
    stages = math.ceil(about["settings"]["steps"] / _stage_steps(about))
    left, console = range(len(about["curve"]) - 1, stages), Console(stderr=True)
    for stage in track(left, "training", console=console, transient=True, disable=not progress):
        began = time.perf_counter()
        _learn_stage(model, env, about, stage)
        about["seconds"] += time.perf_counter() - began
        _checkpoint(path, validation, model, about)
        if progress:
            line = "{steps:>10,} steps: validation distortion {realized_distortion:.4f}"
            console.print(line.format(**about["curve"][-1]))
    curve.write_picture(path.parent, about["curve"])


def _splits(scenario: Scenario) -> dict[str, str]:
    """Return the scenes to learn from and to validate on, as far as the source can spare them."""
    for fit, validation in (("fit", "validation"), ("train", "train")):
        try:
            for split in (fit, validation):
                scenario.replace(split=split).frames  # noqa: B018
        except InputError as error:
            tell(f"the trainer has fewer parts to keep apart: {error}")
        else:
            return {"fit": fit, "validation": validation}
    return {"fit": "all", "validation": "all"}


def _part(scenario: Scenario, about: dict[str, Any], part: str) -> Scenario:
    return scenario.replace(split=about["splits"][part] if about["format"] > 1 else "all")


def _learner_env(scenario: Scenario, about: dict[str, Any]) -> LearnerEnv:
    fit, first = _part(scenario, about, "fit"), about["format"] == 1
    envs = gymnasium.make_vec(
        packetwise_env_id(scenario),
        format1.COPIES if first else _COPIES,
        scenario=fit,
        observation="dict" if first else "compact",
    )
    if first:
        normalization = format1.Normalization(**about["normalization"])
        return LearnerEnv(format1.Normalized(envs, normalization), fit)
    return StaggeredEnv(envs, fit, about["reads_feedback"])


def _stage_steps(about: dict[str, Any]) -> int:
    return format1.STAGE_STEPS if about["format"] == 1 else _STAGE_STEPS


def _stage_seed(seed: int, stage: int, copies: int) -> int:
    """Return the first of a stage's seeds, one for each copy. Stage -1 is the demonstrations."""
    return (_FIRST_SEED + 200_000 * seed + copies * (stage + 1)) % 2**32


def _begun(scenario: Scenario, settings: dict[str, Any]) -> tuple[MaskablePPO, dict[str, Any]]:
    began, seed = time.perf_counter(), _stage_seed(settings["seed"], -1, _COPIES)
    about = {
        "format": archive.FORMAT,
        "version": harqenv.__version__,
        "scenario": describe(scenario),
        "splits": _splits(scenario),
        # Where the sender is told the truth, earlier rounds say nothing new.
        "reads_feedback": not scenario.link_is_as_planned,
        "masked": needs_masks(scenario),
        "settings": settings,
        "curve": [],
    }
    model = MaskablePPO(
        "MlpPolicy",
        _learner_env(scenario, about),
        n_steps=_ROLLOUT_STEPS,
        batch_size=2048,
        n_epochs=3,
        gamma=0.995 if scenario.budget_mode == "banked" else 1.0,
        gae_lambda=0.95 if scenario.budget_mode == "banked" else 0.6,
        policy_kwargs={"net_arch": [96, 96]},
        seed=seed,
        device="cpu",
    )
    for network in (model.policy.mlp_extractor.policy_net, model.policy.mlp_extractor.value_net):
        next(network.parameters()).data *= _FIRST_LAYER_GAIN
    if settings["warm_start"]:
        steps = min(max(settings["steps"] // 4, 500), _DEMONSTRATIONS)
        imitate(model, demonstrate(_part(scenario, about, "fit"), seed, steps))
    if not about["reads_feedback"]:  # they stay zero, since their inputs are
        first_layer = next(model.policy.mlp_extractor.policy_net.parameters())
        first_layer.data[:, feedback_inputs(scenario)] = 0
    return model, about | {"seconds": time.perf_counter() - began}


def _resumed(
    path: Path, scenario: Scenario, settings: dict[str, Any]
) -> tuple[MaskablePPO, dict[str, Any], Scenario]:
    try:
        model, about = archive.unpacked(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    if about is None:
        raise InputError(f"{path} was not made by this trainer; choose another folder")
    if about["format"] == 1 and scenario.fading_slot_s is None:  # it goes on with its own slot
        scenario = scenario.replace(fading_slot_s=about["scenario"]["fields"]["fading_slot_s"])
    changed = [f"{k} = {v}" for k, v in about["settings"].items() if settings[k] not in (v, None)]
    if changed := changed + differences(about["scenario"], scenario, resuming=True):
        raise InputError(f"{path} was trained with {', '.join(changed)}; choose another folder")
    return model, about, scenario


def _learn_stage(model: MaskablePPO, env: LearnerEnv, about: dict[str, Any], stage: int) -> None:
    """Train one stage, seeded afresh so that the last one need not have run in this process."""
    steps, done = about["settings"]["steps"], stage * _stage_steps(about)
    left = 1 - done / steps
    rate = left * (format1.LEARNING_RATE if about["format"] == 1 else _LEARNING_RATE)
    model.learning_rate, model.lr_schedule = rate, lambda progress: rate
    if about["format"] > 1:
        model.ent_coef = left * _ENTROPY
    model.set_env(env, force_reset=True)
    model.set_random_seed(_stage_seed(about["settings"]["seed"], stage, env.num_envs))
    more, masked = min(_stage_steps(about), steps - done), about.get("masked", True)
    model.learn(more, reset_num_timesteps=False, use_masking=masked)


def _checkpoint(path: Path, scenes: Scenario, model: MaskablePPO, about: dict[str, Any]) -> None:
    policy = models.policy_of(archive.unpacked(archive.packed(model, about))[0], about, scenes)
    point = {"steps": model.num_timesteps, "seconds": round(about["seconds"], 1)}
    about["curve"].append(point | curve.validate(policy, scenes))
    if path.exists():  # on a disk whose locks fail, another run may have begun meanwhile
        theirs = archive.description(path.read_bytes()) or {}
        if any(theirs.get(part) != about[part] for part in ("scenario", "settings")):
            raise InputError(f"another run has written {path}. Give each run a folder of its own")
    write_atomically(path, archive.packed(model, about))
    curve.write_table(path.parent, about["curve"])
