"""How much of the objective still hangs on each packet: the paper's (26), given the ACKs."""

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.model.distortion import add_query_stakes, add_stakes
from harqenv.model.packets import triplets_of
from harqenv.simulation.state import Copies, Model, has_units


@inner
def write_stakes(
    model: Model, copies: Copies, copy: int, query_share: float, lost: Floats, out: Floats
) -> None:
    """Write for each packet that is still to send the share of the objective that needs it."""
    rules, frame, packets = model.rules, copies.state[copy]["frame"], copies.packets
    count = packets.sizes[copy]["queries"]
    share = query_share if count else 0.0
    out[: packets.sizes[copy]["packets"]] = 0.0
    weights = rules.frames.weights[triplets_of(rules, frame)]
    total, required = rules.total_weights[frame], packets.required[copy]
    add_stakes(weights, total, 1 - share, required, lost, out, has_units(model))
    add_query_stakes(packets.queries[copy], count, share, lost, out)


@inner
def weigh_packets(model: Model, copies: Copies, copy: int, coefficients: Floats) -> None:
    """Set each packet's coefficient: the share of the objective that needs it, given the ACKs."""
    state, sizes, share = copies.state[copy], copies.packets.sizes[copy], model.settings.query_share
    sent, stakes, lost = state["sent"], copies.stakes[copy], copies.lost[copy]
    if state["stale_stakes"]:
        write_stakes(model, copies, copy, 0.0, lost if sent else lost[:0], stakes)
    state["stake"], state["stale_stakes"] = stakes[sent], False
    if (share and sizes["queries"]) or state["misheard"]:
        write_stakes(model, copies, copy, share, copies.nacked[copy], coefficients)
        stakes = coefficients
    for packet in range(sizes["packets"]):
        coefficients[packet] = min(stakes[packet], 1.0) * (packet >= sent)
