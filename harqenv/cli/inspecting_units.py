"""harqenv inspect, for a source of units."""

from typing import Any, cast

import numpy as np

from harqenv.cli.printing import print_json, print_notes
from harqenv.files.terminal import print_table
from harqenv.frames.units import Units
from harqenv.frames.unitset import UnitSet
from harqenv.scenario import Scenario

_EXAMPLES = 30  # the first units of the first frame


def describe_units(scenario: Scenario) -> dict[str, Any]:
    frames = cast(UnitSet, scenario.frames)
    first, ranges = cast(Units, frames[0]), frames.arrays.triplet_starts
    sizes = {
        "units_in_a_frame": np.diff(ranges),
        "bits_in_a_frame": frames.frame_bits,
        "bits_in_a_unit": frames.units.bits,
    }
    rows = zip(range(_EXAMPLES), first.bits, first.weights, first.needs, strict=False)
    return {
        "format": frames.format,
        "frames": len(frames),
        "units": len(frames.units.bits),
        "bits": int(frames.units.bits.sum()),
        "max_packets": scenario.max_packets,
        "sizes": {
            name: {
                "least": int(all_.min()),
                "median": int(np.median(all_)),
                "most": int(all_.max()),
            }
            for name, all_ in sizes.items()
        },
        "skipped": dict(frames.skipped),
        "examples": [
            {"frame": first.id, "unit": unit, "bits": bits, "weight": weight, "needs": list(needs)}
            for unit, bits, weight, needs in rows
        ],
        "notes": list(frames.notes),
    }


def show_units(scenario: Scenario, as_json: bool) -> None:
    facts = describe_units(scenario)
    print_notes(facts["notes"])
    if as_json:
        print_json(facts)
        return
    counts = [[key, f"{facts[key]:,}"] for key in ("frames", "units")]
    counts.append(["most packets in a frame", f"{facts['max_packets']:,}"])
    counts += [[f"skipped {reason}", f"{n:,}"] for reason, n in facts["skipped"].items()]
    print_table(["format", facts["format"]], counts)
    sizes = [
        [name.replace("_", " "), *(f"{size:,}" for size in own.values())]
        for name, own in facts["sizes"].items()
    ]
    print_table(["size", "least", "median", "most"], sizes)
    examples = [
        [r["frame"], r["unit"], r["bits"], f"{r['weight']:.3g}", " ".join(map(str, r["needs"]))]
        for r in facts["examples"]
    ]
    print(f"The first {len(examples)} units, numbered in the order of sending:")
    print_table(["frame", "unit", "bits", "weight", "needs"], examples, left=(0, 4))
