"""A user's own way to put tokens and triplets into packets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from harqenv.base import limits
from harqenv.base.checks import check_whole
from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, blamed_on, quoted, suggestion
from harqenv.base.plugins import Plugin, names_code
from harqenv.frames.frame import Triplet, listed
from harqenv.model.layouts import LAYOUTS
from harqenv.model.packing import Packing


@dataclass(frozen=True, init=False)
class Packet:
    """One packet of a format of your own. A packer returns a list of them, in sending order."""

    tokens: tuple[str, ...]
    """The words that it spells."""
    triplets: tuple[Triplet, ...]
    """The triplets that it carries, as the packer was given them."""
    bits: int | None
    """Its whole size, with any header. With None, the bits are counted as in the built-in formats.
    """

    def __init__(
        self, tokens: Iterable[str], triplets: Iterable[Sequence[str]], bits: int | None = None
    ) -> None:
        words = listed(tokens, "a Packet's tokens")
        if not all(isinstance(word, str) for word in words):
            raise InputError(f"a Packet's tokens come first, and are words; got {quoted(words)}")
        carried = listed(triplets, "a Packet's triplets")
        if bits is not None:
            bits = check_whole("a Packet's bits", bits, 1, limits.PAYLOAD_BITS + 1)
        self.__dict__.update(
            tokens=tuple(dict.fromkeys(words)),
            triplets=tuple(tuple(listed(one, "each of a Packet's triplets")) for one in carried),
            bits=bits,
        )


class Content(NamedTuple):
    """These are a packer's arguments: what is to be sent of a frame."""

    triplets: list[Triplet]
    weights: list[float]
    new_tokens: list[str]


@dataclass(frozen=True)
class Packer:
    """A packer wraps a function that returns `Packet`s, or groups of tokens and of triplets."""

    function: Any

    @property
    def digest(self) -> str:
        return digest_of(self.function)

    def _answer(self, content: Content) -> list[Any]:
        function = self.function.load() if isinstance(self.function, Plugin) else self.function
        with blamed_on("the packer"):
            answer = function(*(list(part) for part in content))
            return list(answer) if isinstance(answer, Iterable) else [answer]

    def makes_own_packets(self, content: Content) -> bool:
        """Ask it once. An error is left to come again, with a session to name."""
        try:
            return _are_packets(self._answer(content))
        except InputError:
            return False

    def packets(self, content: Content, packing: Packing) -> list[Packet]:
        answer = self._answer(content)
        if not _are_packets(answer):
            return _from_groups(answer, content, packing)
        carried = [triplet for packet in answer for triplet in packet.triplets]
        _check_given(carried, content.triplets, "triplets")
        words = {word for triplet in content.triplets for word in triplet}
        for word in (word for packet in answer for word in packet.tokens if word not in words):
            raise InputError(f"the packer spelt {quoted(word)}, which none of its triplets has")
        return answer


def _are_packets(answer: list[Any]) -> bool:
    return all(isinstance(item, Packet) for item in answer)


def _from_groups(answer: list[Any], content: Content, packing: Packing) -> list[Packet]:
    """Make the paper's packets from the groups, which must hold each item exactly once."""
    try:
        token_groups, triplet_groups = ([list(group) for group in part] for part in answer)
    except (TypeError, ValueError):
        raise InputError(
            "the packer must return a list of harqenv.Packet, or (groups of tokens, groups of "
            f"triplets); got {quoted(answer[0] if len(answer) == 1 else answer)}"
        ) from None
    _check_groups(token_groups, content.new_tokens, "tokens", packing.tokens_per_packet)
    _check_groups(triplet_groups, content.triplets, "triplets", packing.triplets_per_packet)
    return [*(Packet(g, ()) for g in token_groups), *(Packet((), g) for g in triplet_groups)]


def _check_groups(groups: list[list[Any]], items: Sequence[Any], noun: str, most: int) -> None:
    for group in groups:
        if not 1 <= len(group) <= most:
            raise InputError(
                f"the packer put {len(group)} {noun} in a packet, which takes 1 to {most}"
            )
    if left_out := _check_given([item for group in groups for item in group], items, noun):
        raise InputError(f"the packer left out {quoted(left_out[0])}")


def _check_given(packed: list[Any], items: Sequence[Any], noun: str) -> list[Any]:
    """Refuse an item that is foreign or repeated, and return those that were left out."""
    left = dict.fromkeys(items)
    for item in packed:
        try:
            del left[item]
        except (KeyError, TypeError):
            raise InputError(
                f"the packer gave {quoted(item)} twice, or was not given it among the {noun}"
            ) from None
    return list(left)


def load_packer(packing: Any) -> Packer | None:
    if names_code(packing):
        plugin = Plugin.read(packing)
        if callable(plugin.load()):
            return Packer(plugin)
    elif callable(packing):
        return Packer(packing)
    elif isinstance(packing, str) and packing in LAYOUTS:
        return None
    raise InputError(
        f"packing should be {', '.join(map(repr, LAYOUTS))} or a function; got {quoted(packing)}"
        f"{suggestion(str(packing), LAYOUTS)}"
    )
