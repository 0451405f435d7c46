"""Train MaskablePPO on harqenv/Packet-v0 or Cell-v0, and compare it on held-out scenes.

    python scripts/train_rl.py --out results/rl --scenario deadline --seeds 1 2 3

The same command resumes. Needs the extra `harqenv[rl]`.
"""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import harqenv

BASELINES = ("uniform", "dependency-aware", "optimal", "closed-loop")
HARD_BASELINES = ("uniform", "best-fixed", "closed-loop", "deadline-optimal")
CELL_BASELINES = (
    "round-robin",
    "proportional-fair",
    "best-channel",
    "constant-action",
    "cell-planner",
)
SHOWN = ["realized_distortion", "realized_delay_s", "realized_energy_j", "feasible_fraction"]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    for name in ("source", "questions", "link"):
        parser.add_argument(f"--{name}", help="as for harqenv compare")
    parser.add_argument("--scenario", default="paper", metavar="TASK", help="a named task")
    parser.add_argument("--set", action="append", default=[], metavar="FIELD=VALUE")
    parser.add_argument("--steps", type=int, help="packets for each model; 4 million")
    parser.add_argument(
        "--seeds", type=int, nargs="+", action="extend", help="one model for each; default: 1"
    )
    parser.add_argument("--warm-start", action="store_true", help="begin by imitating the optimum")
    parser.add_argument("--sessions", type=int, default=20, help="of the final comparison")
    parser.add_argument("--eval-seed", type=int, default=0, help="of the final comparison")
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1)
    return parser.parse_args()


def report(scenario: harqenv.Scenario, models: dict[str, Path], args: argparse.Namespace) -> None:
    held_out = scenario.replace(split="test")
    try:
        held_out.frames  # noqa: B018
    except harqenv.InputError as error:
        print(f"{error}, so these scenes are not held out", file=sys.stderr)
        held_out = scenario
    baselines: tuple[str, ...]
    hard = scenario.budget_mode == "hard"
    baselines, best = (HARD_BASELINES, "deadline-optimal") if hard else (BASELINES, "optimal")
    if scenario.senders > 1:
        baselines, best = CELL_BASELINES, "cell-planner"
    policies = {name: name for name in baselines} | {k: str(path) for k, path in models.items()}
    summary = harqenv.compare(
        held_out,
        policies,
        sessions=args.sessions,
        seed=args.eval_seed,
        reference=baselines[0],
        workers=args.workers,
        progress=True,
    ).summary
    summary.to_csv(args.out / f"evaluation{'-warm' if args.warm_start else ''}.csv", index=False)
    means = summary.pivot(index="policy", columns="metric", values="mean")
    table = means.loc[list(policies), SHOWN].rename(columns=lambda c: c.removeprefix("realized_"))
    paired = summary[summary["metric"] == SHOWN[0]].set_index("policy")
    ratio = f"ratio_to_{best.replace('-', '_')}"
    table.insert(1, f"/ {best}", paired[ratio])
    table.insert(2, "+-95%", paired[f"{ratio}_ci95"])
    print(table.to_string(float_format="{:.4g}".format))


def main(args: argparse.Namespace) -> None:
    from controllers import learned

    fields = {
        name: value for name in ("source", "questions", "link") if (value := vars(args)[name])
    }
    scenario = harqenv.Scenario.named(args.scenario).replace(
        **fields | dict(item.partition("=")[::2] for item in args.set)
    )
    names = {
        f"{'warm' if args.warm_start else 'ppo'}-seed{seed}": seed for seed in args.seeds or [1]
    }
    options = {"steps": args.steps, "warm_start": args.warm_start, "progress": True}
    if min(args.workers, len(names)) <= 1:
        models = {
            name: learned.train(scenario, args.out / name, seed=seed, **options)
            for name, seed in names.items()
        }
    else:
        with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as pool:
            jobs = {
                name: pool.submit(learned.train, scenario, args.out / name, seed=seed, **options)
                for name, seed in names.items()
            }
            models = {name: job.result() for name, job in jobs.items()}

    report(scenario, models, args)
    print(f"\nmodels and learning curves are in {args.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except harqenv.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit("stopped; the same command resumes from the last checkpoint")
