"""The sizes of packets and of their fields."""

from typing import NamedTuple

from harqenv.base import limits

_MOST_ID_BITS = 32


class Packing(NamedTuple):
    """The numbers are the scenario's fields of the same names."""

    max_triplets: int
    max_queries: int
    tokens_per_packet: int
    triplets_per_packet: int
    vocabulary_header_bits: int
    triplet_header_bits: int
    inline_header_bits: int
    token_base_bits: int
    token_byte_bits: int
    token_max_bytes: int
    token_crc_bits: int
    aux_bits: int
    spells_inline: bool  # tokens are spelt in the triplets' packets
    shares_tokens: bool  # both ends keep a vocabulary
    sends_changes: bool
    by_packer: bool
    unit_packets: int  # the most in a frame of units, or 0 for scene graphs

    def for_units(self, units: int, packets: int) -> "Packing":
        """Make room for frames of so many units and packets. A unit takes a triplet's place."""
        off = dict.fromkeys(("spells_inline", "shares_tokens", "sends_changes", "by_packer"), False)
        return self._replace(max_triplets=units, max_queries=1, unit_packets=packets, **off)

    @property
    def row_width(self) -> int:
        """Return the most packets that a triplet or a unit can need."""
        return self.unit_packets or 4

    def token_bits(self, length_bytes: int) -> int:
        """Return the paper's (35), and the token's check field."""
        spelling_bits = self.token_byte_bits * min(length_bytes, self.token_max_bytes)
        return self.token_base_bits + spelling_bits + self.token_crc_bits

    @property
    def max_packets(self) -> int:
        """Return enough packets for a full frame of new tokens. All packings get the same room."""
        triplet_packets = -(-self.max_triplets // self.triplets_per_packet)
        vocabulary_packets = -(-3 * self.max_triplets // self.tokens_per_packet)
        return self.unit_packets or triplet_packets + vocabulary_packets + self.sends_changes

    @property
    def payload_range_bits(self) -> tuple[int, int]:
        """Return the smallest and the largest packet of a built-in packing."""
        header, longest = self.triplet_header_bits, self.token_bits(self.token_max_bytes)
        sizes = [header + 3 + self.aux_bits, header + self._triplets_bits(self.triplets_per_packet)]
        if self.spells_inline:
            sizes.append(self._fullest_bits(min(self.triplets_per_packet, self.max_triplets)))
        else:
            spellings = self.token_bits(1), self.tokens_per_packet * longest
            sizes += [self.vocabulary_header_bits + bits for bits in spellings]
        if self.sends_changes:
            sizes += [header + 1, header + self.max_triplets]
        return min(sizes), max(sizes)

    @property
    def own_range_bits(self) -> tuple[int, int]:
        """Return the same for a packer's own `Packet`s, of which one may hold the whole frame."""
        largest = max(self._fullest_bits(self.max_triplets), self.payload_range_bits[1])
        return 1, min(largest, limits.PAYLOAD_BITS)

    def _triplets_bits(self, triplets: int) -> int:
        return triplets * (3 * _MOST_ID_BITS + self.aux_bits)

    def _fullest_bits(self, triplets: int) -> int:
        """Return the size of a packet that spells all the tokens of its triplets."""
        spelling = self.inline_header_bits + 3 * triplets * self.token_bits(self.token_max_bytes)
        return self.triplet_header_bits + self._triplets_bits(triplets) + spelling
