"""The job of `harqenv compare` as a plain step loop, with the same numbers.

python scripts/compare_policies.py [--source FILE] [--questions FILE] [--sessions N]
"""

import argparse

import gymnasium as gym
import numpy as np

import harqenv
from harqenv.evaluation.analysis.statistics import mean_and_ci95

POLICIES = (
    *("optimal", "dependency-aware", "static-da", "dependency-agnostic"),
    *("semantic-priority", "priority-uep", "uep-only", "uniform"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--source", default="synthetic")
    parser.add_argument("--questions")
    parser.add_argument("--sessions", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    try:
        env = gym.make("harqenv/Frame-v0", source=args.source, questions=args.questions)
    except harqenv.InputError as error:
        parser.error(str(error))

    for name in POLICIES:
        policy, means = harqenv.make_policy(name, env), []
        for session in range(args.sessions):
            # The same seed gives every policy the same frames and the same channel.
            obs, info = env.reset(seed=args.seed if session == 0 else None)
            distortions, truncated = [], False
            while not truncated:
                action, _ = policy.predict(obs)
                obs, _, _, truncated, info = env.step(action)
                if not info["warmup"]:
                    distortions.append(info["distortion"])
            means.append(np.mean(distortions))
        mean, ci95 = mean_and_ci95(np.array(means))
        print(f"{name:20} distortion {mean:.4f} +- {ci95:.4f}")


if __name__ == "__main__":
    main()
