"""send="changes": both ends keep the last frame's usable triplets, which are not sent again."""

from harqenv.base.arrays import Floats, Ids
from harqenv.base.jit import inner
from harqenv.model.distortion import set_failure
from harqenv.model.packets import Packets, Rules, triplets_of


@inner
def _is_kept(kept: Ids, count: int, triplet: Ids) -> bool:
    subject, relation, object_, found = triplet[0], triplet[1], triplet[2], False
    for index in range(count):  # with no branch, so that several are compared at once
        found |= (
            (kept[0, index] == subject) & (kept[1, index] == relation) & (kept[2, index] == object_)
        )
    return found


@inner
def choose_triplets(rules: Rules, frame: int, out: Packets, copy: int) -> None:
    """List the fresh triplets in `to_send`. A recurring triplet needs only packet 0."""
    triplets, sizes, count = rules.frames.triplets[triplets_of(rules, frame)], out.sizes[copy], 0
    sizes["triplets"], sizes["fresh"], sizes["recurring"] = len(triplets), len(triplets), 0
    for triplet in range(len(triplets)):
        out.to_send[triplet] = triplet
    if not sizes["kept"]:
        return
    for triplet in range(len(triplets)):
        if _is_kept(out.kept[copy], sizes["kept"], triplets[triplet]):
            row = out.required[copy, triplet]
            row[0], row[1], row[2], row[3] = 0, -1, -1, -1
        else:
            out.to_send[count] = triplet
            count += 1
    sizes["fresh"], sizes["recurring"] = count, len(triplets) - count


@inner
def keep_usable(rules: Rules, frame: int, lost: Floats, packets: Packets, copy: int) -> None:
    triplets, count = rules.frames.triplets[triplets_of(rules, frame)], 0
    for triplet in range(len(triplets)):
        for part in range(3):  # the next one overwrites an unusable triplet
            packets.kept[copy, part, count] = triplets[triplet, part]
        count += set_failure(packets.required[copy, triplet], lost) == 0
    packets.sizes[copy]["kept"] = count
