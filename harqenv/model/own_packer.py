"""A user's own way to group tokens and triplets into packets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, blamed_on, quoted, suggestion
from harqenv.base.plugins import Plugin, names_code
from harqenv.frames.frame import Triplet
from harqenv.model.packets import Packets
from harqenv.model.packing import Packing

_BUILT_IN = ("paper", "dependency")


@dataclass(frozen=True)
class Packer:
    """A packer wraps `function(triplets, weights, new_tokens)`, which gives two lists of groups."""

    function: Any

    @property
    def digest(self) -> str:
        return digest_of(self.function)

    def group(
        self,
        triplets: list[Triplet],
        weights: list[float],
        new_tokens: list[str],
        packing: Packing,
        out: Packets,
        copy: int,
    ) -> None:
        function = self.function.load() if isinstance(self.function, Plugin) else self.function
        with blamed_on("the packer"):
            answer = function(list(triplets), weights, list(new_tokens))
        try:
            token_groups, triplet_groups = ([list(group) for group in part] for part in answer)
        except (TypeError, ValueError):
            raise InputError(
                "the packer must return (groups of tokens, groups of triplets); got "
                f"{quoted(answer)}"
            ) from None
        first, packets = len(token_groups), len(token_groups) + len(triplet_groups)
        if packets > out.payload_bits.shape[1]:
            raise InputError(
                f"the packer made {packets} packets; the scenario has room for "
                f"{out.payload_bits.shape[1]}"
            )
        token_packets = _packets_of(
            new_tokens, token_groups, "tokens", packing.tokens_per_packet, 0
        )
        own_packets = _packets_of(
            triplets, triplet_groups, "triplets", packing.triplets_per_packet, first
        )
        out.token_packet[copy, : len(new_tokens)] = token_packets
        out.required[copy, : len(triplets), 0] = own_packets
        out.sizes["vocabulary_packets"][copy], out.sizes["packets"][copy] = first, packets


def _packets_of(
    items: Sequence[Any], groups: list[list[Any]], noun: str, most: int, first: int
) -> list[int]:
    packet_of = dict.fromkeys(items, -1)
    for packet, group in enumerate(groups, first):
        if not 1 <= len(group) <= most:
            raise InputError(
                f"the packer put {len(group)} {noun} in a packet, which takes 1 to {most}"
            )
        for item in group:
            if not isinstance(item, str | tuple) or packet_of.get(item) != -1:
                raise InputError(
                    f"the packer gave {quoted(item)} twice, or was not given it among the {noun}"
                )
            packet_of[item] = packet
    for item, packet in packet_of.items():
        if packet < 0:
            raise InputError(f"the packer left out {quoted(item)}")
    return list(packet_of.values())


def load_packer(packing: Any) -> Packer | None:
    if names_code(packing):
        plugin = Plugin.read(packing)
        if callable(plugin.load()):
            return Packer(plugin)
    elif callable(packing):
        return Packer(packing)
    elif isinstance(packing, str) and packing in _BUILT_IN:
        return None
    raise InputError(
        f"packing should be 'paper', 'dependency' or a function; got {quoted(packing)}"
        f"{suggestion(str(packing), _BUILT_IN)}"
    )
