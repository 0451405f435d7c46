"""The pictures."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import matplotlib.image
import numpy as np
import pandas as pd
from paper.study import DISTANCES_M, markdown, panels
from scipy.special import ndtr
from scipy.stats import sem

import harqenv
from figures.common import COLOURS, IMAGES

_CROSSING = harqenv.Frame(
    [
        ("pedestrian", "crossing", "road"),
        ("car", "approaching", "pedestrian"),
        ("cyclist", "behind", "car"),
        ("bus", "near", "traffic light"),
        ("dog", "near", "pedestrian"),
        ("car", "on", "road"),
        ("bus", "behind", "car"),
        ("traffic light", "is", "red"),
    ],
    [2.6, 2.4, 2.0, 1.8, 1.2, 1.0, 0.9, 0.8],
    id="crossing",
)


def frame(_: harqenv.Scenario) -> str:
    """Draw a small scene, at the first seed where a lost definition spoils a delivered triplet."""
    known = "car", "bus", "road", "near", "on", "behind", "is"
    env = gym.make(
        "harqenv/Frame-v0",
        render_mode="rgb_array",
        source=[_CROSSING],
        known=known,
        tokens_per_packet=3,
        triplets_per_packet=2,
        distance_m=800,
    )
    policy = harqenv.make_policy("optimal", env)
    for seed in range(10_000):
        *_others, info = env.step(policy.predict(env.reset(seed=seed)[0])[0])
        spoilt = info["realized_vocabulary_distortion"]
        if 0 < spoilt == info["realized_distortion"] < 0.5 and not info["overrun"]:
            image = np.asarray(env.render())
            # The picture has room for a large frame; keep the rows near something drawn.
            drawn = np.convolve((image < 250).any(axis=(1, 2)), np.ones(25), "same") > 0
            matplotlib.image.imsave(IMAGES / "frame.png", image[drawn])
            return "drew frame.png\n"
    raise RuntimeError("no seed lost a definition")


def ratios(base: harqenv.Scenario) -> str:
    """Draw the example of a column-wide figure."""
    policies = {"Optimum": "optimal", "Static": "static-da", "One action": "uniform"}
    results = harqenv.compare(base, policies, over={"distance_m": [500, 600, 700]}, sessions=10)
    figure = results.plot("distortion", relative_to="Optimum", width_in=3.5)
    figure.savefig(IMAGES / "ratios.png", dpi=150)
    return "ratios.png"


def _best_snr_db(distance_m: float) -> float:
    env = gym.make("harqenv/Frame-v0", distance_m=distance_m, shadowing_std_db=0)
    return float(env.reset(seed=0)[0]["snr_db"][0])


def links(_: harqenv.Scenario) -> str:
    figure, (left, right) = panels(2)
    nr: Any = harqenv.Scenario(link="nr-ldpc").link_model
    counts = pd.read_csv(Path(harqenv.__file__).parent / "link" / "data" / "nr_ldpc.csv").query(
        "errors > 0"
    )
    for colour, (efficiency, own) in zip(COLOURS, counts.groupby("efficiency"), strict=True):
        for bits, marker, dashes in ((112, "o", "-"), (760, "s", "--")):
            points = own[own["payload_bits"] == bits]
            midpoint_db, spread_db = nr.probit(bits, efficiency)
            snr_db = midpoint_db + spread_db * np.linspace(-2.5, 3, 50)
            left.plot(
                points["snr_db"], points["errors"] / points["blocks"], marker, color=colour, ms=3
            )
            left.plot(snr_db, ndtr((midpoint_db - snr_db) / spread_db), dashes, color=colour, lw=1)
        left.text(float(midpoint_db), 1.25, str(efficiency), color=colour, ha="center", fontsize=9)
    left.set(yscale="log", ylim=(2e-3, 1.8), xlabel="Es/N0 (dB)", ylabel="BLER")
    left.set_title("nr-ldpc in AWGN, by bit/use: 112 bits, and 760 (dashed)", fontsize=10)
    snr_db = np.linspace(-5, 36, 80)
    anchors_db = [_best_snr_db(distance_m) for distance_m in DISTANCES_M]
    for name, colour in (("rayleigh", COLOURS[0]), ("nr-ldpc", "#d55e00")):
        link = harqenv.Scenario(link=name).link_model
        curves = right.plot(
            snr_db, [link.failure(360, 1.2, s, 4)[[0, 1, 3]] for s in snr_db], color=colour, lw=1.2
        )
        curves[0].set_label(name)
    marks = right.plot(
        anchors_db, [nr.failure(360, 1.2, s, 4)[[0, 1, 3]] for s in anchors_db], "k+"
    )
    marks[0].set_label("its ledger's anchors at 23 dBm")
    right.set(
        yscale="log",
        ylim=(1e-12, 2),
        xlabel="mean SNR (dB)",
        ylabel="failure after 1, 2 and 4 rounds",
    )
    right.set_title("In fading: 360 bits at 1.2 bit/use", fontsize=10)
    right.legend(frameon=False, fontsize=9, loc="lower left")
    figure.savefig(IMAGES / "links.png", dpi=120)
    return "drew links.png\n"


def _losses(scenario: harqenv.Scenario, sessions: int) -> np.ndarray[Any, Any]:
    """Return realized distortion by [whole or mismatch, session], under the sturdiest action."""
    envs = gym.make_vec("harqenv/Frame-v0", sessions, scenario=scenario)
    envs.reset(seed=0)
    sturdiest = min(scenario.efficiencies), max(scenario.powers_dbm), scenario.max_rounds
    actions = np.full(
        envs.action_space.shape or (), [tuple(action) for action in scenario.menu].index(sturdiest)
    )
    total = np.zeros((2, sessions))
    for _ in range(scenario.session_frames):
        *_, info = envs.step(actions)
        total += ~info["warmup"] * np.stack(
            [info["realized_distortion"], info["mismatch_distortion"]]
        )
    return total / scenario.evaluated_frames


def floor(base: harqenv.Scenario) -> str:
    """Plot what feedback errors leave of the distortion when no budget holds the sender back."""
    figure, (axes,) = panels(1)
    distances_m, rows = (80, 120, 160, 240, 320, 410, 500, 700), []
    for colour, rate in zip(COLOURS, (0, 0.001, 0.01), strict=False):
        erring = base.replace(nack_to_ack=rate, ack_to_nack=rate)
        found = np.array([_losses(erring.replace(distance_m=d), 8000) for d in distances_m])
        # Leave out what rests on a handful of events.
        means = np.where((found > 0).sum(axis=2) >= 10, found.mean(axis=2), np.nan)
        errors, name = 1.96 * sem(found, axis=2), f"{rate:.1%} misheard" if rate else "no errors"
        axes.errorbar(
            distances_m, means[:, 0], errors[:, 0], fmt="o-", ms=4, color=colour, label=name
        )
        if rate:
            label = "of which from differing vocabularies"
            axes.errorbar(
                distances_m, means[:, 1], errors[:, 1], fmt="s--", ms=3, color=colour, label=label
            )
        rows += [
            [name, part, *(f"{m:.1e}" for m in own)]
            for part, own in zip(("all", "mismatch"), means.T, strict=True)
        ]
    axes.set(yscale="log", xlabel="distance (m)", ylabel="realized distortion")
    axes.legend(frameon=False, fontsize=8, loc="lower right")
    figure.savefig(IMAGES / "floor.png", dpi=120)
    return markdown(["", "", *map(str, distances_m)], rows)
