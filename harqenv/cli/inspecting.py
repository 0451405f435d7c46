"""harqenv inspect."""

from typing import Any

import numpy as np

from harqenv.cli.inspecting_units import show_units
from harqenv.cli.printing import print_json, print_notes
from harqenv.files.terminal import print_table
from harqenv.frames.frameset import FrameSet
from harqenv.scenario import Scenario

_EXAMPLES = 3  # from one frame


def _growth(frames: FrameSet) -> list[dict[str, int]]:
    """Count the distinct tokens after 1, 2, 5, 10, ... frames in the file's order."""
    _, first = np.unique(frames.arrays.triplets, return_index=True)
    marks = [m * 10**power for power in range(9) for m in (1, 2, 5) if m * 10**power < len(frames)]
    return [
        {"frames": count, "tokens": int((first < 3 * frames.arrays.triplet_starts[count]).sum())}
        for count in (*marks, len(frames))
    ]


def _examples(frames: FrameSet) -> list[dict[str, Any]]:
    """List the first triplets of the first, middle and last frames, in which a misread shows."""
    chosen = (frames[index] for index in sorted({0, len(frames) // 2, len(frames) - 1}))
    return [
        {"frame": frame.id, "triplet": list(triplet), "weight": weight}
        for frame in chosen
        for triplet, weight in zip(frame.triplets[:_EXAMPLES], frame.weights, strict=False)
    ]


def describe(scenario: Scenario) -> dict[str, Any]:
    frames = scenario.frames
    cut, growth = frames.cut(scenario.max_triplets, scenario.max_queries), _growth(frames)
    questions: dict[str, float] = dict(frames.questions)
    if questions:
        questions["grounded_share"] = questions["grounded"] / questions["total"]
    return {
        "format": frames.format,
        "frames": len(frames),
        "triplets": len(frames.arrays.weights),
        "tokens": growth[-1]["tokens"],
        "queries": len(frames.arrays.member_starts) - 1,
        "videos": None if frames.clip_starts is None else len(frames.clip_starts) - 1,
        "questions": questions or None,
        "skipped": dict(frames.skipped),
        "cut": {
            f"frames over max_triplets = {scenario.max_triplets}": cut.frames_cut,
            "triplets past it in those frames": cut.triplets_cut,
            "queries that need such a triplet": cut.queries_cut,
            f"queries over max_queries = {scenario.max_queries}": cut.queries_over,
        },
        "examples": _examples(frames),
        "vocabulary_growth": growth,
        "notes": list(frames.notes),
    }


def show_source(scenario: Scenario, as_json: bool) -> None:
    if scenario.has_units:
        show_units(scenario, as_json)
        return
    facts = describe(scenario)
    print_notes(facts["notes"])
    if as_json:
        print_json(facts)
        return
    counts = [
        [key, f"{facts[key]:,}"]
        for key in ("videos", "frames", "triplets", "tokens", "queries")
        if facts[key]
    ]
    if questions := facts["questions"]:
        share = f"{questions['grounded']:,} of {questions['total']:,}"
        share += f" ({questions['grounded_share']:.1%})"
        counts.append(["grounded questions", share])
    print_table(["format", facts["format"]], counts)
    print_table(
        ["frame", "subject", "relation", "object", "weight"],
        [[row["frame"], *row["triplet"], f"{row['weight']:.3g}"] for row in facts["examples"]],
        left=range(4),
    )
    for key in ("skipped", "cut"):
        if rows := [[reason, f"{count:,}"] for reason, count in facts[key].items() if count]:
            print_table([key, "count"], rows)
    growth = [[f"{mark['frames']:,}", f"{mark['tokens']:,}"] for mark in facts["vocabulary_growth"]]
    print_table(["after frames", "vocabulary"], growth)
