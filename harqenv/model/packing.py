"""The sizes of packets and of their fields."""

from typing import NamedTuple


class Packing(NamedTuple):
    """These are the scenario's fields of the same names."""

    max_triplets: int
    max_queries: int
    tokens_per_packet: int
    triplets_per_packet: int
    vocabulary_header_bits: int
    triplet_header_bits: int
    token_base_bits: int
    token_byte_bits: int
    token_max_bytes: int
    token_crc_bits: int
    aux_bits: int
    by_dependency: bool

    def token_bits(self, length_bytes: int) -> int:
        """Return the paper's (35), and the token's check field."""
        spelling_bits = self.token_byte_bits * min(length_bytes, self.token_max_bytes)
        return self.token_base_bits + spelling_bits + self.token_crc_bits

    @property
    def max_packets(self) -> int:
        """Return enough packets for a full frame in which every token is new."""
        triplet_packets = -(-self.max_triplets // self.triplets_per_packet)
        return triplet_packets - (-3 * self.max_triplets // self.tokens_per_packet)

    @property
    def payload_range_bits(self) -> tuple[int, int]:
        """Return the smallest and the largest packet, for indices of 1 to 32 bits."""
        vocabulary, triplet = self.vocabulary_header_bits, self.triplet_header_bits
        return (
            min(vocabulary + self.token_bits(1), triplet + 3 + self.aux_bits),
            max(
                vocabulary + self.tokens_per_packet * self.token_bits(self.token_max_bytes),
                triplet + self.triplets_per_packet * (3 * 32 + self.aux_bits),
            ),
        )
