"""What a user must be told about a scenario: what its fields assume, or leave without effect."""

from collections.abc import Iterator

from harqenv.frames.unitset import UnitSet
from harqenv.link.model import LinkModel
from harqenv.link.propagation import PROPAGATIONS
from harqenv.link.rounds import RoundCosts
from harqenv.link.trace import Trace
from harqenv.model.sender import Sender
from harqenv.scenario.parameters import Parameters
from harqenv.scenario.units import unit_notes

_LONG_WAIT = 0.05  # of a sender's share of the deadline; a frame has about ten rounds


def feedback_notes(fields: Parameters, costs: RoundCosts) -> Iterator[str]:
    wait, deadline = f"{1e3 * costs.feedback_s:.3g} ms", f"{1e3 * fields.delay_budget_s:.3g} ms"
    share = costs.feedback_s * fields.senders / fields.delay_budget_s
    if fields.budget_mode == "hard" and costs.feedback_s + costs.slot_s > fields.delay_budget_s:
        yield f"no packet can be sent: a round and its feedback take over {deadline}, the deadline"
    elif fields.harq_processes == 1 and share >= _LONG_WAIT:
        yield (
            f"the channel stands idle for {wait} after every round, within a deadline of "
            f"{deadline}. A 5G sender sends other packets while it waits for feedback; for that, "
            "set harq_processes=16 and budget_mode='hard'"
        )


def channel_notes(fields: Parameters, link: LinkModel, trace: Trace | None) -> Iterator[str]:
    if fields.propagation in PROPAGATIONS and fields.snr_db is None:
        for distance_m in fields.distance_range_m or [fields.distance_m]:
            yield from PROPAGATIONS[fields.propagation].notes(distance_m, fields.carrier_ghz)
    if not link.follows_snr and fields.bandwidth_hz != Parameters.bandwidth_hz:
        yield "with a ledger, bandwidth_hz changes the airtime but not the noise"
    if trace:
        yield from trace.notes
    if not fields.trace and (fields.trace_columns or fields.trace_rows):
        yield "trace_columns and trace_rows have no effect without --set trace=FILE"


def source_notes(
    fields: Parameters, sender: Sender, *, knows_tokens: bool, shuffled: bool
) -> Iterator[str]:
    yield from sender.notes
    if fields.query_share and not len(sender.cut.arrays.members):
        yield "the source has no queries, so the objective is distortion"
    if isinstance(sender.frames, UnitSet):
        yield from unit_notes(fields, sender.frames)
    elif fields.max_packet_bits:
        yield "max_packet_bits splits only units; a scene graph has triplets_per_packet instead"
    if fields.packing == "text" and (knows_tokens or fields.vocabulary_failure_cap < 1):
        yield (
            "packing='text' has no shared vocabulary, so known tokens and "
            "vocabulary_failure_cap change nothing"
        )
    if fields.send == "changes" and shuffled:
        yield "send='changes' saves little here, because the frames come in random order"
