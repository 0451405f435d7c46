"""harqenv ledger."""

from collections.abc import Sequence
from pathlib import Path

from harqenv.base.errors import InputError, quoted
from harqenv.cli.printing import print_notes
from harqenv.cli.setup import Setup
from harqenv.evaluation.policies.text import split
from harqenv.files.output import printable, write_atomically
from harqenv.link.rounds import RoundCosts
from harqenv.scenario import Scenario
from harqenv.scenario.ledger_export import PAPER_DISTANCES_M, PAPER_PAYLOADS_BITS, ledger_text


def _numbers(flag: str, text: str | None, default: Sequence[float]) -> Sequence[float]:
    try:
        numbers = default if text is None else [float(item) for item in split(text)]
    except ValueError:
        numbers = []
    if not numbers:
        raise InputError(f"{flag} takes numbers with commas between; got {quoted(text)}")
    return numbers


def write_ledger(
    setup: Setup, out: Path, payloads: str | None, distances: str | None, force: bool
) -> None:
    payloads_bits = _numbers("--payloads", payloads, PAPER_PAYLOADS_BITS)
    distances_m = _numbers(
        "--distances", distances or setup.typed.get("distance_m"), PAPER_DISTANCES_M
    )
    if "snr_db" in setup.typed:
        raise InputError("a ledger is by distance, and has no axis for snr_db")
    scenario = setup.scenario(distance_m=distances_m[0], distance_range_m=None)
    text = ledger_text(scenario, payloads_bits, distances_m)
    if out.is_file() and not force and out.read_bytes() != text.encode():
        raise InputError(f"{out} exists with other content; --force replaces it")
    span = int(min(payloads_bits)), int(max(payloads_bits))
    print_notes(scenario.link_model.notes(scenario.link_setting, span))
    for name in RoundCosts._fields:
        if getattr(scenario, name) != getattr(Scenario, name):
            print_notes([f"a ledger does not hold {name}; set it again where you use the ledger"])
    write_atomically(out, text)
    print(printable(f"wrote {len(text.splitlines()) - 1:,} anchors to {out}"))
