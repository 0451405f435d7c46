"""What a scenario's fields mean when its source has units, and not scene graphs."""

from collections.abc import Iterator

import numpy as np

from harqenv.base.errors import InputError
from harqenv.frames.unitset import UnitSet
from harqenv.scenario.parameters import Parameters

# These would promise a result that units cannot give.
_REFUSED = (
    *("packing", "send", "known", "known_commonest", "vocabulary_failure_cap", "objective"),
    "questions",
)
_WITHOUT_EFFECT = (
    *("max_triplets", "max_queries", "tokens_per_packet", "triplets_per_packet", "aux_bits"),
    *("vocabulary_header_bits", "triplet_header_bits", "inline_header_bits", "token_base_bits"),
    *("token_byte_bits", "token_max_bytes", "token_crc_bits", "critical_relations"),
    *("critical_gain", "rarity_gain", "safety_gain", "questions_per_image", "skip_bad"),
)
GRAPH_FIELDS = _REFUSED + _WITHOUT_EFFECT


def _changed(fields: Parameters, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(fields, name) != getattr(Parameters, name)]


def check_for_units(fields: Parameters, source: UnitSet) -> None:
    for name in _changed(fields, _REFUSED):
        raise InputError(f"{name} is only for scene graphs, and {source.name} has units")


def unit_notes(fields: Parameters, source: UnitSet) -> Iterator[str]:
    if idle := _changed(fields, _WITHOUT_EFFECT):
        yield (
            f"no unit is cut or changed, whatever the value of {', '.join(idle)}. "
            "max_packet_bits splits large ones"
        )
    bits = np.median(source.frame_bits)
    least_s = bits / max(fields.efficiencies) / fields.bandwidth_hz
    if least_s > fields.delay_budget_s:
        yield (
            f"the median frame of {source.name} has {bits:,.0f} bits, which take {least_s:.3g} s "
            f"even at the highest efficiency, but delay_budget_s is {fields.delay_budget_s:.3g}. "
            "Set bandwidth_hz, delay_budget_s and energy_budget_j to suit the source, as the task "
            "video does"
        )
