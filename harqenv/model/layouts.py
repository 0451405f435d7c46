"""The built-in packings: which packet each spelling and each triplet goes into."""

from typing import NamedTuple, Protocol

import numpy as np

from harqenv.base.arrays import Floats, Ids
from harqenv.base.jit import inner
from harqenv.base.separate import compiled_method
from harqenv.model.packets import NO_PACKET, Packets, Places, Rules, tokens_of, triplets_of

_NOT_YET = np.uint32(NO_PACKET - 1)  # the home of a new token that no packet spells so far
_CLEARLY_MORE = 1 + 1e-12  # rounding must not break a tie, or scaling the weights would


class Layout(Protocol):
    """A layout is a NamedTuple whose method kernels call."""

    def arrange(self, rules: Rules, frame: int, out: Packets, copy: int) -> None:
        """Give a packet to each triplet in `to_send` and to each spelling, and count the packets.

        It finds one spelling for each new token, and may replace them. It leaves `to_send` in the
        order of sending, and the spellings too unless they all come before the triplets.
        """


arrange = compiled_method(Layout.arrange)


class PaperLayout(NamedTuple):
    """Vocabulary packets come first, and then the triplets by falling weight."""

    def arrange(self, rules: Rules, frame: int, out: Packets, copy: int) -> None:
        first = _fill_spellings(rules, rules.in_order, out, copy)
        _fill_triplets(rules, first, out, copy)


class DependencyLayout(NamedTuple):
    """It has the paper's packets, but keeps triplets with like prerequisites together."""

    def arrange(self, rules: Rules, frame: int, out: Packets, copy: int) -> None:
        _rank_tokens(rules, frame, out.sizes[copy]["spellings"], out)
        first = _fill_spellings(rules, out.order, out, copy)
        _rank_by_prerequisites(rules.tokens.places[triplets_of(rules, frame)], out, copy)
        _fill_triplets(rules, first, out, copy)


class InlineLayout(NamedTuple):
    """Triplet packets spell the new tokens that they use."""

    by_worth: bool  # otherwise the triplets stay in the order of their weights
    repeats: bool  # a packet spells a token even if an earlier one does

    def arrange(self, rules: Rules, frame: int, out: Packets, copy: int) -> None:
        if self.by_worth:
            _rank_by_worth(rules, frame, out, copy)
        _fill_triplets(rules, _first_free(out, copy), out, copy)
        _spell_inline(rules, frame, self.repeats, out, copy)


LAYOUTS: dict[str, Layout] = {
    "paper": PaperLayout(),
    "dependency": DependencyLayout(),
    "inline": InlineLayout(by_worth=True, repeats=False),
    "standalone": InlineLayout(by_worth=True, repeats=True),
    "text": InlineLayout(by_worth=False, repeats=True),  # and no token is ever known
}


@inner
def _first_free(out: Packets, copy: int) -> int:
    return 1 if out.sizes[copy]["recurring"] else 0


@inner
def _fill(order: Ids, capacity: int, first_packet: int, packet_of: Ids) -> int:
    """Put the items into packets in this order, and return the next free packet."""
    packet, room = first_packet - 1, 0
    for item in order:
        if room == 0:
            packet, room = packet + 1, capacity
        packet_of[np.uint32(item)] = packet
        room -= 1
    return packet + 1


@inner
def _fill_spellings(rules: Rules, order: Ids, out: Packets, copy: int) -> int:
    count, capacity = out.sizes[copy]["spellings"], rules.packing.tokens_per_packet
    return _fill(order[:count], capacity, _first_free(out, copy), out.spelt_in[copy])


@inner
def _fill_triplets(rules: Rules, first_packet: int, out: Packets, copy: int) -> None:
    capacity, own_packet = rules.packing.triplets_per_packet, out.required[copy, :, 0]
    sizes = out.sizes[copy]
    sizes["packets"] = _fill(out.to_send[: sizes["fresh"]], capacity, first_packet, own_packet)


@inner
def _sort(items: Ids, scores: Floats) -> None:
    """Sort the items by falling score. Ties keep their order."""
    for end in range(len(items)):
        item, rank = items[end], end
        while rank > 0 and scores[items[rank - 1]] < scores[item]:
            items[rank] = items[rank - 1]
            rank -= 1
        items[rank] = item


@inner
def _rank_tokens(rules: Rules, frame: int, count: int, out: Packets) -> None:
    """Put the new tokens into `order` by the weight that needs them, per bit."""
    rows, distinct = triplets_of(rules, frame), rules.tokens.distinct[tokens_of(rules, frame)]
    for place in range(len(distinct)):
        out.scores[place] = 0.0
    for triplet, weight in enumerate(rules.frames.weights[rows]):
        for place in rules.tokens.places[rows][triplet]:
            out.scores[place] += weight / rules.token_bits[distinct[place]]
    for slot in range(count):
        out.order[slot], out.scores[slot] = slot, out.scores[out.spelt_place[slot]]
    _sort(out.order[:count], out.scores)


@inner
def _rank_by_prerequisites(places: Places, out: Packets, copy: int) -> None:
    """Sort the triplets by their last prerequisite, those with none first."""
    for slot in range(out.sizes[copy]["spellings"]):
        out.homes[out.spelt_place[slot]] = out.spelt_in[copy, slot]
    for triplet in range(len(places)):
        last = -1
        for place in places[triplet]:
            last = max(last, int(np.int32(out.homes[place])))
        out.scores[triplet] = -last
    _sort(out.to_send[: out.sizes[copy]["fresh"]], out.scores)


@inner
def _rank_by_worth(rules: Rules, frame: int, out: Packets, copy: int) -> None:
    """Take again and again the triplet with most weight for each bit that it adds.

    Those that need no more spelling are already in that order. So each pass finds the best of the
    others, and takes before it those of them that are worth more.
    """
    rows, sizes, owed_bits = triplets_of(rules, frame), out.sizes[copy], out.owed_bits
    weights, places = rules.frames.weights[rows], rules.tokens.places[rows]
    for place in range(len(rules.tokens.distinct[tokens_of(rules, frame)])):
        owed_bits[place] = 0
    for slot in range(sizes["spellings"]):
        owed_bits[out.spelt_place[slot]] = rules.token_bits[out.spelt_token[copy, slot]]
    ranked, waiting = out.to_send[: sizes["fresh"]], out.order
    for index in range(len(ranked)):
        waiting[index] = ranked[index]
    triplet_bits, taken = 3 * sizes["id_bits"] + rules.packing.aux_bits, 0
    while taken < len(ranked):
        count, best, to_beat = len(ranked) - taken, -1, -1.0
        for index in range(count):
            triplet = np.uint32(waiting[index])
            a, b, c = places[triplet, 0], places[triplet, 1], places[triplet, 2]
            bits = owed_bits[a] + owed_bits[b] * (b != a) + owed_bits[c] * ((c != a) & (c != b))
            worth = weights[triplet] / (triplet_bits + bits)
            out.scores[index] = -1.0 if bits else worth
            if (worth if bits else -1.0) > to_beat:
                best, to_beat = index, worth * _CLEARLY_MORE
        chosen, left = waiting[max(best, 0)], 0
        for index in range(count):  # with no branch, since it would be mispredicted
            goes = out.scores[index] > to_beat
            ranked[taken] = waiting[left] = waiting[index]
            taken, left = taken + goes, left + ((not goes) & (index != best))
        if best >= 0:
            ranked[taken], taken = chosen, taken + 1
            for place in places[chosen]:
                owed_bits[place] = 0


@inner
def _spell_inline(rules: Rules, frame: int, repeats: bool, out: Packets, copy: int) -> None:
    distinct, homes, count = rules.tokens.distinct[tokens_of(rules, frame)], out.homes, 0
    places = rules.tokens.places[triplets_of(rules, frame)]
    for slot in range(out.sizes[copy]["spellings"]):
        homes[out.spelt_place[slot]] = _NOT_YET
    for triplet in out.to_send[: out.sizes[copy]["fresh"]]:
        packet = np.uint32(out.required[copy, triplet, 0])
        for place in places[triplet]:
            if homes[place] == _NOT_YET or (repeats and homes[place] < packet):
                out.spelt_token[copy, count], out.spelt_place[count] = distinct[place], place
                out.spelt_in[copy, count] = homes[place] = packet
                count += 1
    out.sizes[copy]["spellings"] = count
