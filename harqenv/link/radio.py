"""Any link with its menu, as the kernels take it; and the table of what each action gives."""

from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats, Ints, Records
from harqenv.base.jit import inner, kernel
from harqenv.base.separate import any_kind
from harqenv.link.budget import linear
from harqenv.link.feedback import Feedback, expectations
from harqenv.link.model import Curves, LinkModel, LinkSetting, Transmission, fill_ladder
from harqenv.link.rounds import RoundCosts, round_cost

ACTION = np.dtype(
    [("mcs", "i8"), ("efficiency", "f8"), ("snr_db", "f8"), ("power_w", "f8"), ("depth", "i8")],
    align=True,
)


class Radio(NamedTuple):
    curves: Curves
    actions: Records  # of ACTION
    costs: RoundCosts
    feedback: Feedback
    max_rounds: int
    ladder_per_depth: bool


class LinkTable(NamedTuple):
    failure: Floats  # [packet, action]
    expected_rounds: Floats
    delay_s: Floats
    energy_j: Floats
    own_ladders: Floats  # [packet, action, round] if the link has one for each depth; else empty


def make_radio(link: LinkModel, setting: LinkSetting, largest_bits: int) -> Radio:
    menu, snr_db = setting.menu, setting.budget.mean_snr_db
    actions = [
        (
            menu.efficiencies.index(efficiency),
            efficiency,
            snr_db(power_dbm, max(menu.powers_dbm)),
            linear(power_dbm - 30),
            depth,
        )
        for efficiency, power_dbm, depth in menu
        if depth
    ]
    if menu.allow_skip:
        actions.append((0, 0.0, -np.inf, 0.0, 0))
    return Radio(
        link.curves(setting, largest_bits),
        np.array(actions, ACTION),
        setting.costs,
        Feedback(float(setting.nack_to_ack), float(setting.ack_to_nack)),
        menu.max_rounds,
        link.ladder_per_depth,
    )


def for_any_link(radio: Radio) -> Radio:
    """Hide the kind of its link, so that the kernels which take it are compiled only once."""
    return radio._replace(curves=any_kind(Curves, radio.curves, "link"))


@inner
def transmission(
    radio: Radio, row: int, payload_bits: int, action: int, loss_db: float
) -> Transmission:
    chosen = radio.actions[action]
    snr_db = chosen["snr_db"] - loss_db
    return Transmission(
        payload_bits,
        action,
        chosen["mcs"],
        chosen["efficiency"],
        chosen["depth"],
        snr_db,
        loss_db,
        row,
    )


@inner
def action_cost(radio: Radio, payload_bits: int, action: int) -> tuple[float, float]:
    """Return the delay and the energy of one of the action's rounds."""
    chosen = radio.actions[action]
    if chosen["depth"] == 0:
        return 0.0, 0.0
    return round_cost(radio.costs, payload_bits, chosen["efficiency"], chosen["power_w"])


@inner
def next_expectations(radio: Radio, sending: Transmission, ladder: Floats) -> tuple[float, float]:
    """Return failure and rounds. Ask for a packet's actions in order: depths share a ladder."""
    if sending.depth == 0:
        return 1.0, 0.0
    if sending.depth == 1 or radio.ladder_per_depth:
        fill_ladder(radio.curves, sending, ladder)
    return expectations(radio.feedback, ladder, sending.depth)


@kernel
def link_table(radio: Radio, payload_bits: Ints, loss_db: float) -> LinkTable:
    """Compute the paper's (15) to (18) for each packet and action."""
    shape = len(payload_bits), len(radio.actions)
    with_ladders = len(payload_bits) if radio.ladder_per_depth else 0
    ladders = np.ones((with_ladders, len(radio.actions), radio.max_rounds))
    table = LinkTable(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape), ladders)
    ladder = np.empty(radio.max_rounds)
    for packet, bits in enumerate(payload_bits):
        for action in range(len(radio.actions)):
            sending = transmission(radio, packet, bits, action, loss_db)
            failure, rounds = next_expectations(radio, sending, ladder)
            delay_s, energy_j = action_cost(radio, bits, action)
            table.failure[packet, action], table.expected_rounds[packet, action] = failure, rounds
            table.delay_s[packet, action] = rounds * delay_s
            table.energy_j[packet, action] = rounds * energy_j
            if radio.ladder_per_depth:
                for k in range(sending.depth):
                    ladders[packet, action, k] = ladder[k]
    return table
