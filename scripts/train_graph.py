"""Train one recurrent graph network on the four tasks of suite 2, by proximal policy optimization.

    python scripts/train_graph.py --out runs/1 --seed 1
    harqenv score "scripts/train_graph.py:Policy(run='runs/1')" --suite 2

The file is written to be copied and changed: it needs only torch and harqenv's public names. The
same command resumes a run. The folder gets the network, and the learning curve as curve.png.
"""

import argparse
import io
import time
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor, nn

import harqenv
from harqenv.toolkit import write_atomically

# By task, the copies that are stepped at once. A step of a cell costs as much as four others.
COPIES = {"walk": 128, "cell": 64, "video": 64, "nr": 96}
MESSAGE, PACKET, WIDTH, MEMORY, ACTION = 8, 24, 96, 32, 24  # the sizes of the network's layers
Graph = dict[str, Tensor]  # an observation, with the axes [step, copy] in front


@dataclass(frozen=True)
class Settings:
    seed: int = 1
    steps: int = 9_000_000  # of all copies together
    rollout: int = 32  # each copy's steps between two updates, through which gradients flow
    epochs: int = 2
    minibatches: int = 8
    learning_rate: float = 1.5e-3  # it falls to 0 in a straight line, as does the next
    entropy_bonus: float = 0.01
    value_weight: float = 0.5
    gae_lambda: float = 0.9
    clip: float = 0.2
    max_gradient: float = 1.0


def squashed(share: Tensor) -> Tensor:
    """Bring a share that may span many decades to the range that a network learns from."""
    return 0.5 * torch.log(share + 0.003) + 1


class Network(nn.Module):
    """Messages go from packets to the items that need them, and back. Each sender has a memory."""

    def __init__(self) -> None:
        super().__init__()
        self.to_items, self.to_packets = nn.Linear(5, MESSAGE), nn.Linear(9 + MESSAGE, PACKET)
        self.sender = nn.Linear(3 * PACKET + 22, WIDTH)
        self.memory = nn.GRU(WIDTH, MEMORY)
        self.joined = nn.Linear(2 * WIDTH + MEMORY, WIDTH)
        self.action = nn.Sequential(nn.Linear(5, 64), nn.Tanh(), nn.Linear(64, ACTION))
        self.wishes = nn.Linear(WIDTH, ACTION + 3)
        self.value = nn.Sequential(nn.Linear(WIDTH, 64), nn.ReLU(), nn.Linear(64, 1))
        nn.init.orthogonal_(self.wishes.weight, 0.01)

    def read_packets(self, seen: Graph) -> tuple[Tensor, Tensor, Tensor]:
        """Return a summary of each sender's packets, the size of its next, and that of all left."""
        count = int(seen["packet_mask"].sum(-1).max())  # padding that no copy uses is cut off
        rows, exists = seen["packets"][..., :count, :], seen["packet_mask"][..., :count]
        size, spells, _, is_next, is_open, acked, given_up, rounds, _, _, due = rows.unbind(-1)
        unsent = exists * (1 - is_open - acked - given_up)
        edges = int(seen["edge_mask"].sum(-1).max())
        item, packet = seen["edges"][..., :edges, :].unbind(-1)
        needs = rows.new_zeros(*rows.shape[:-2], seen["items"].shape[-2] * count)
        needs.scatter_add_(
            -1, (item * count + packet).long(), seen["edge_mask"][..., :edges].float()
        )
        needs = torch.unflatten(needs, -1, (-1, count))  # [item, packet]
        facts = torch.stack([4 * given_up, is_open, is_next, unsent, 10 * size * unsent], -1)
        messages = torch.sigmoid(self.to_items(needs @ facts)) * seen["items"][..., :1]
        stakes = squashed(needs.transpose(-1, -2) @ messages)
        own = torch.stack([squashed(size), spells, rounds / 2, 10 * due], -1)
        packets = torch.relu(self.to_packets(torch.cat([facts, own, stakes], -1)))
        sizes = torch.stack([is_next, unsent * (1 - is_next), is_open], -2) * size.unsqueeze(-2)
        totals = sizes.sum(-1, keepdim=True)
        means = (sizes / (totals + 1e-9)) @ packets
        summary = torch.cat([means, squashed(totals)], -1).flatten(-2)
        return summary, totals[..., 0, :], totals[..., :2, 0].sum(-1, keepdim=True)

    def forward(self, seen: Graph, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return each action's logit, the value, and the memory as [copy, sender, number]."""
        summary, size, backlog = self.read_packets(seen)
        snr_db, energy, sent, left, free, *last = seen["senders"].unsqueeze(-1).unbind(-2)
        budgets = seen["budgets"].unsqueeze(-2).expand(*size.shape[:-1], -1)
        time_left, wait, slot, circuits, _, _ = budgets.chunk(6, -1)
        menu = seen["actions"][0, 0]  # it is the same in all copies
        all_backlog = backlog.sum(-2, keepdim=True).expand_as(backlog)
        loads = all_backlog / (time_left + 0.01), backlog * menu[:, 3].max() / (energy + 0.01)
        facts = [
            *(
                (snr_db.clamp(-20, 40) - 6) / 6,
                2 * energy - 1,
                2 * time_left - 1,
                1.0 * (sent == 0),
            ),
            *(last[0] / 2, 2 * last[1] - 1, last[2] / 2, last[3] / 10, torch.log1p(left) - 1),
            *(1.0 * (free > 1), 10 * wait, 30 * slot, backlog / (all_backlog + 1e-9)),
            *(2 * squashed(load) - 2 for load in loads),
            *map(squashed, (time_left, energy, wait, menu[:, 3].max().expand_as(size))),
        ]
        own = torch.relu(self.sender(torch.cat([summary, *facts], -1)))
        recalled, after = self.memory(own.flatten(1, 2), memory.flatten(0, 1)[None])
        waiting = 1.0 * (left > 0)
        others = (own * waiting).sum(-2, keepdim=True) / waiting.sum(-2, keepdim=True)
        joined = [own, recalled.unflatten(1, memory.shape[:2]), others.expand_as(own)]
        hidden = torch.relu(self.joined(torch.cat(joined, -1)))

        efficiency, power_db, depth, radiation = menu.unbind(-1)
        sends = 1.0 * (depth > 0)
        described = [2 * torch.log(efficiency + 1 - sends), power_db / 8 + 1, depth - 2.5]
        embedded = self.action(torch.stack([*described, 2 * (power_db == 0), 3 - 3 * sends], -1))
        urge, by_time, by_energy, wishes = self.wishes(hidden).split([1, 1, 1, ACTION], -1)
        airtime = size * sends / (efficiency + 1e-9)
        logits = wishes @ embedded.T
        logits += 4 * by_time * ((airtime + wait * sends) / (time_left + 1e-3)).clamp(max=1)
        logits += 4 * by_energy * (airtime * (radiation + circuits) / (energy + 1e-3)).clamp(max=1)
        logits = (urge + logits.log_softmax(-1)).flatten(-2)
        value = self.value(hidden).mean((-2, -1))
        return logits.masked_fill(seen["action_mask"] == 0, -1e9), value, after.view_as(memory)


def as_step(observation: dict[str, Any]) -> Graph:
    return {name: torch.tensor(np.array(part))[None] for name, part in observation.items()}


class Task:
    """It holds one task's copies, which go on from one rollout to the next."""

    def __init__(self, name: str, seed: int) -> None:
        self.envs = gym.make_vec(
            "harqenv/Cell-v0", COPIES[name], scenario=name, split="train", observation="graph"
        )
        scenario = harqenv.Scenario.named(name)
        self.seen = as_step(self.envs.reset(seed=seed)[0])
        self.memory = torch.zeros(COPIES[name], scenario.senders, MEMORY)
        self.as_planned, self.so_far = scenario.link_is_as_planned, np.zeros(COPIES[name])
        self.last_loss = np.ones(COPIES[name])  # of each copy's last whole frame

    def step(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return the rewards, and which copies ended a frame."""
        observation, rewards, _, _, info = self.envs.step(actions.numpy())
        self.last_loss = np.where(info["frame_done"], info["realized_distortion"], self.last_loss)
        if self.as_planned:  # the same mean with less noise, where the link's model holds
            loss = info["conditional_distortion"] + info["cut_off_distortion"]
            rewards, self.so_far = self.so_far - loss, loss * ~info["frame_done"]
        self.seen = as_step(observation)
        return torch.tensor(rewards).float(), torch.tensor(info["frame_done"]).float()

    @torch.no_grad()
    def roll_out(self, network: Network, settings: Settings) -> tuple[Graph, Tensor, float]:
        """Return the steps, the memory before them, and the mean loss of the latest frames."""
        steps, first_memory = [], self.memory
        for _ in range(settings.rollout):
            seen, (logits, value, self.memory) = self.seen, network(self.seen, self.memory)
            choices = logits.log_softmax(-1)
            action = torch.multinomial(choices[0].exp(), 1)[None]
            reward, ended = self.step(action[0, :, 0])
            taken = {"action": action, "log_chance": choices.gather(-1, action)[..., 0]}
            steps.append(
                seen | taken | {"value": value, "reward": reward[None], "ended": ended[None]}
            )
        batch = {name: torch.cat([step[name] for step in steps]) for name in steps[0]}
        # A frame's actions hardly matter to later frames, so its return ends with it.
        advantage, later = torch.zeros_like(batch["value"]), 0.0
        after = network(self.seen, self.memory)[1][0]
        for step in reversed(range(settings.rollout)):
            goes_on, value = 1 - batch["ended"][step], batch["value"][step]
            surprise = 10 * batch["reward"][step] + goes_on * after - value
            later = advantage[step] = surprise + goes_on * settings.gae_lambda * later
            after = value
        batch["return"] = advantage + batch["value"]
        batch["advantage"] = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
        return batch, first_memory, float(self.last_loss.mean())


def ppo_loss(
    network: Network, batch: Graph, memory: Tensor, settings: Settings, left: float
) -> Tensor:
    logits, value, _ = network(batch, memory)
    choices = logits.log_softmax(-1)
    ratio = (choices.gather(-1, batch["action"])[..., 0] - batch["log_chance"]).exp()
    clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
    gain = torch.min(ratio * batch["advantage"], clipped * batch["advantage"]).mean()
    entropy = -(choices.exp() * choices).sum(-1).mean()
    error = (value - batch["return"]).square().mean()
    loss: Tensor = settings.value_weight * error - gain - left * settings.entropy_bonus * entropy
    return loss


def train(folder: Path, settings: Settings) -> None:
    torch.manual_seed(settings.seed)
    network, file, curve = Network(), folder / "network.pt", []
    optimizer = torch.optim.Adam(network.parameters(), eps=1e-5)
    if file.exists():
        saved = torch.load(file)
        if other := dict(saved["settings"].items() - asdict(settings).items()):
            raise SystemExit(f"{folder} holds a run with other settings: {other}. Change --out")
        network.load_state_dict(saved["network"])
        optimizer.load_state_dict(saved["optimizer"])
        curve = saved["curve"]
    # The score uses the test split and seed 0. A resumed run begins new sessions.
    tasks = [Task(name, 10**9 * (settings.seed + 1) + 1000 * len(curve)) for name in COPIES]
    each, began = settings.rollout * sum(COPIES.values()), time.monotonic()
    updates = max(settings.steps // each, 1)
    for update in range(len(curve), updates):
        left = 1 - update / updates
        optimizer.param_groups[0]["lr"] = left * settings.learning_rate
        batches, memories, losses = zip(
            *(one.roll_out(network, settings) for one in tasks), strict=True
        )
        for _ in range(settings.epochs):
            orders = [torch.randperm(len(one)).chunk(settings.minibatches) for one in memories]
            for chosen in zip(*orders, strict=True):
                optimizer.zero_grad()
                for batch, memory, copies in zip(batches, memories, chosen, strict=True):
                    part = {name: values[:, copies] for name, values in batch.items()}
                    ppo_loss(network, part, memory[copies], settings, left).backward()  # type: ignore[no-untyped-call]
                nn.utils.clip_grad_norm_(network.parameters(), settings.max_gradient)
                optimizer.step()
        curve.append([each * (update + 1), *losses])
        if len(curve) % 25 == 0 or len(curve) == updates:
            state = {"network": network.state_dict(), "optimizer": optimizer.state_dict()}
            torch.save(state | {"settings": asdict(settings), "curve": curve}, data := io.BytesIO())
            write_atomically(file, data.getvalue())
            draw_curve(np.array(curve), folder / "curve.png")
            means = zip(COPIES, np.mean(curve[-25:], axis=0)[1:], strict=True)
            said = ", ".join(f"{name} {loss:.4f}" for name, loss in means)
            print(f"{curve[-1][0]:,} steps, {time.monotonic() - began:.0f} s: {said}", flush=True)


def draw_curve(curve: Any, file: Path) -> None:
    means = np.array([rows.mean(axis=0) for rows in np.array_split(curve, min(len(curve), 40))])
    axes = (figure := Figure(figsize=(6, 3.5), layout="constrained")).subplots()
    axes.semilogy(means[:, 0] / 1e6, means[:, 1:], label=list(COPIES))
    axes.set(xlabel="millions of steps", ylabel="loss of a frame, with sampled actions")
    axes.legend(frameon=False)
    figure.savefig(file, dpi=130)


class Policy:
    """It lets `harqenv score` and `harqenv compare` use a run's network, on its best actions."""

    env_id, takes_batches_of = "harqenv/Cell-v0", "graph"

    def __init__(self, run: str) -> None:
        torch.set_num_threads(1)  # more only slow so small a network down
        self.network = Network()
        self.network.load_state_dict(torch.load(Path(run, "network.pt"))["network"])

    @torch.no_grad()
    def predict(self, observation: dict[str, Any], state: Any = None) -> tuple[Any, Any]:
        memory = torch.zeros(*observation["senders"].shape[:2], MEMORY) if state is None else state
        logits, _, memory = self.network(as_step(observation), memory)
        return logits[0].argmax(-1).numpy(), memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="the run's folder")
    for field in fields(Settings):
        flag = f"--{field.name.replace('_', '-')}"
        parser.add_argument(flag, type=field.type, default=field.default, help="%(default)s")
    given = vars(parser.parse_args())
    torch.set_num_threads(1)
    given["out"].mkdir(parents=True, exist_ok=True)
    train(given.pop("out"), Settings(**given))


if __name__ == "__main__":
    main()
