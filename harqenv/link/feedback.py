"""What the sender hears of each round: the truth, or now and then its opposite."""

from typing import NamedTuple

from harqenv.base import draws
from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link.fading import address
from harqenv.link.model import Round
from harqenv.link.rounds import expected_rounds


class Feedback(NamedTuple):
    """A NACK that is heard as an ACK ends the packet undecoded. The reverse costs a round."""

    nack_to_ack: float
    ack_to_nack: float


@inner
def can_err(feedback: Feedback) -> bool:
    return feedback.nack_to_ack > 0 or feedback.ack_to_nack > 0


@inner
def hears_ack(feedback: Feedback, sent: Round, decoded: bool) -> bool:
    if not can_err(feedback):
        return decoded
    key = draws.child(sent.frame_key, draws.FEEDBACK)
    luck = draws.uniform(key, address(sent.position, sent.number))
    return luck >= feedback.ack_to_nack if decoded else luck < feedback.nack_to_ack


@inner
def expectations(feedback: Feedback, ladder: Floats, depth: int) -> tuple[float, float]:
    """Return an action's residual failure and expected rounds: the paper's (15) and (16)."""
    if not can_err(feedback):
        return ladder[depth - 1], expected_rounds(ladder, depth)
    failure, rounds = 0.0, 1.0
    # The chances that all NACKs so far were heard, and that a decoded packet is sent again.
    all_heard, in_vain, before = 1.0, 0.0, 1.0
    for k in range(depth - 1):
        failure += ladder[k] * all_heard * feedback.nack_to_ack
        in_vain = (in_vain + (before - ladder[k]) * all_heard) * feedback.ack_to_nack
        all_heard *= 1 - feedback.nack_to_ack
        rounds += ladder[k] * all_heard + in_vain
        before = ladder[k]
    return min(failure + ladder[depth - 1] * all_heard, 1.0), rounds
