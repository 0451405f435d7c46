"""harqenv allocate."""

import dataclasses
from typing import Any

from harqenv.base.errors import (
    USERS_ERRORS,
    InputError,
    RunError,
    described,
    quoted,
    suggestion,
)
from harqenv.base.notes import notes_to
from harqenv.cli.printing import print_json, print_notes, prints_aside
from harqenv.envs.naming import contents, needed_names, packet_names, spelt, unit_names
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.files.output import printable
from harqenv.files.terminal import print_table
from harqenv.model.problem import Problem
from harqenv.scenario import Scenario


def _packets(problem: Problem, actions: Any, of_units: bool) -> list[dict[str, Any]]:
    alphas, packets = problem.coefficients(actions), []
    if of_units:
        names = unit_names(problem.required, len(alphas))
    else:
        names = packet_names(problem.spells, problem.required)
    for packet, action in enumerate(map(int, actions)):
        tables = {
            name: float(getattr(problem, name)[packet, action])
            for name in ("failure", "delay_s", "energy_j")
        }
        packets.append(
            {
                "name": names[packet],
                "payload_bits": int(problem.payload_bits[packet]),
                "contents": [] if of_units else contents(problem, packet),
                "spells": spelt(problem, packet),
                "prerequisites": needed_names(problem, packet, names, of_units),
                "coefficient": float(alphas[packet]),
                "action": action,
                **problem.menu[action]._asdict(),
                **({} if problem.menu[action].depth else {"power_dbm": None}),
                **tables,
            }
        )
    return packets


def _carried(packet: dict[str, Any]) -> str:
    text = "; ".join(packet["contents"])
    inline = packet["spells"] and packet["name"].startswith("T")
    return f"{text}; and spells {', '.join(packet['spells'])}" if inline else text


def show_allocation(
    scenario: Scenario, frame_id: str | None, policy: str, shadowing_db: float, as_json: bool
) -> None:
    try:
        with prints_aside():
            allocator = getattr(Recipe.find(policy).make(scenario), "allocator", None)
    except InputError:
        raise
    except USERS_ERRORS as error:
        raise RunError(
            f"policy {policy} failed while it was being made: {described(error)}"
        ) from None
    if allocator is None:
        raise InputError(
            f"{policy} is a policy without allocate(problem); run it with harqenv compare"
        )
    frames = scenario.frames
    if frame_id is not None and frame_id not in frames.ids:
        near = (
            suggestion(frame_id, frames.ids[:10_000]) or f"; the first is {quoted(frames.ids[0])}"
        )
        kind = "" if scenario.has_units else " with a triplet"
        raise InputError(f"{frames.name} has no frame {quoted(frame_id)}{kind}{near}")
    frame = frames[0 if frame_id is None else frames.ids.index(frame_id)]
    notes = scenario.notes if scenario.has_units else [*frames.notes, *scenario.link_notes]
    with prints_aside(), notes_to(notes.append):
        problem = scenario.problem(frame, shadowing_db=shadowing_db)
    if problem.triplets_cut or problem.queries_cut:
        notes.append(
            f"{problem.triplets_cut} triplets and {problem.queries_cut} queries "
            "of this frame were cut"
        )
    if problem.unsent_weight:
        notes.append("the packer left some triplets out or unspelt, and they count as lost")
    print_notes(notes)
    try:
        with prints_aside():
            allocation = allocator.allocate(problem)
        actions = getattr(allocation, "actions", allocation)
        score = problem.evaluate(actions)
    except USERS_ERRORS as error:
        raise RunError(
            f"policy {policy} failed on frame {quoted(frame.id)}: {described(error)}"
        ) from None
    status = str(getattr(allocation, "status", "feasible" if score.feasible else "not-found"))
    packets = _packets(problem, actions, scenario.has_units)
    bound = float(getattr(allocation, "lower_bound", 0))
    if as_json:
        about = {"frame": frame.id, "policy": policy, "status": status, "lower_bound": bound}
        print_json(about | dataclasses.asdict(score) | {"packets": packets, "notes": notes})
        return
    size = f"{len(problem.weights)} {'units' if scenario.has_units else 'triplets'}"
    print(printable(f"Frame {frame.id}, {size}, policy {policy}: {status}"), end="\n\n")
    print_table(
        [
            "packet",
            "bits",
            "needs",
            "coefficient",
            "efficiency",
            "power dBm",
            "depth",
            "failure",
            "ms",
            "mJ",
        ],
        [
            [
                *(
                    p["name"],
                    p["payload_bits"],
                    " ".join(p["prerequisites"]),
                    f"{p['coefficient']:.4g}",
                ),
                *((f"{p['efficiency']:g}", f"{p['power_dbm']:g}") if p["depth"] else ("skip", "-")),
                *(p["depth"], f"{p['failure']:.2e}"),
                *(f"{p['delay_s'] * 1e3:.2f}", f"{p['energy_j'] * 1e3:.3f}"),
            ]
            for p in packets
        ],
        left=(0, 2),
    )
    if not scenario.has_units:
        print_table(["packet", "carries"], [[p["name"], _carried(p)] for p in packets], left=(0, 1))
    delay = f"{score.delay_s * 1e3:.2f} of {problem.delay_budget_s * 1e3:g} ms"
    energy = f"{score.energy_j * 1e3:.3f} of {problem.energy_budget_j * 1e3:g} mJ"
    print(f"distortion {score.distortion:.6g}; delay {delay}; energy {energy}")
