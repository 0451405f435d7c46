"""Measure the AWGN waterfalls of the 5G NR LDPC code, from which the `nr-ldpc` link is made.

    python scripts/calibrate_nr.py            # measure what the output file still lacks
    python scripts/calibrate_nr.py --check    # decode faded, combined rounds; compare with the link

Needs the extra `harqenv[nr]`.

It uses the encoder and decoder of Sionna 2.2, with exact demapping and 20 flooding iterations. The
modulation is QPSK up to an efficiency of 1.2, and 16QAM at 1.8. The header's checksum counts as
payload. Each curve runs from above 95% BLER to below 1%. A point stops at 2,000 blocks, or once it
has 200 errors and 50 successes. The counts go to harqenv/link/data/nr_ldpc.csv, in about 40 minutes
on one core.
"""

import argparse
import csv
import math
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from nr_modem import Code, chase_modem, require_sionna

SHIPPED = Path(__file__).resolve().parents[1] / "harqenv" / "link" / "data" / "nr_ldpc.csv"
PAYLOADS_BITS = (64, 112, 180, 256, 360, 512, 760, 1024)
BITS_PER_SYMBOL = {0.5: 2, 0.8: 2, 1.2: 2, 1.8: 4}
BATCH_BLOCKS = 100
ENOUGH_ERRORS = 200
MOST_BLOCKS = 2000
# (payload bits, efficiency, mean SNR in dB, rounds)
CHECKS = ((112, 0.5, -4.0, 4), (214, 0.8, 0.0, 3), (360, 1.2, 4.0, 2), (600, 1.8, 12.0, 1))


class Count(NamedTuple):
    payload_bits: int
    efficiency: float
    snr_db: float
    blocks: int
    errors: int


def _code(payload_bits: int, efficiency: float) -> Code:
    return Code(payload_bits, efficiency, BITS_PER_SYMBOL[efficiency])


def measure_waterfall(payload_bits: int, efficiency: float, seed: int) -> list[Count]:
    """Step outwards from near the middle until the BLER is over 95% and under 1%."""
    rng = np.random.default_rng([seed, payload_bits, round(efficiency * 10)])
    send = chase_modem(_code(payload_bits, efficiency), rng)
    step_db = 0.5 if payload_bits < 150 else 0.3 if payload_bits < 500 else 0.2
    start_db = round(10 * math.log10(2**efficiency - 1) + 1.0, 1)

    def count(step: int) -> Count:
        snr_db = round(start_db + step * step_db, 2)
        blocks = errors = 0
        # Successes count too: near the top of the curve they are the rare event.
        while blocks < MOST_BLOCKS and min(errors, 4 * (blocks - errors)) < ENOUGH_ERRORS:
            errors += int(send(np.full((BATCH_BLOCKS, 1), 10 ** (snr_db / 10))).sum())
            blocks += BATCH_BLOCKS
        return Count(payload_bits, efficiency, snr_db, blocks, errors)

    counts = {0: count(0)}
    while (low := counts[min(counts)]).errors < 0.95 * low.blocks:
        counts[min(counts) - 1] = count(min(counts) - 1)
    while (high := counts[max(counts)]).errors > 0.01 * high.blocks:
        counts[max(counts) + 1] = count(max(counts) + 1)
    return sorted(counts.values())


def calibrate(out: Path, payloads_bits: list[int], efficiencies: list[float], seed: int) -> None:
    """Measure the missing curves. The file is replaced after each, so a stopped run resumes."""
    counts = []
    if out.exists():
        with out.open(newline="") as file:
            for bits, efficiency, snr_db, blocks, errors in list(csv.reader(file))[1:]:
                counts.append(
                    Count(int(bits), float(efficiency), float(snr_db), int(blocks), int(errors))
                )
    done = {count[:2] for count in counts}
    for curve in [(b, e) for b in payloads_bits for e in efficiencies if (b, e) not in done]:
        print("measuring {} bits at efficiency {}".format(*curve), flush=True)
        counts += measure_waterfall(*curve, seed)
        draft = out.with_suffix(".part")
        with draft.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([Count._fields, *sorted(counts)])
        os.replace(draft, out)
    print(f"{out} is complete")


def check(blocks: int, seed: int) -> bool:
    """Say whether real faded, combined rounds fail as often as the link says, within 4 sigma."""
    import harqenv

    link = harqenv.Scenario(link="nr-ldpc").link_model
    rng = np.random.default_rng([seed, 1])
    agrees = True
    print("bits  efficiency  SNR (dB)  round  decoded     link  difference (sigma)")
    for payload_bits, efficiency, snr_db, rounds in CHECKS:
        send = chase_modem(_code(payload_bits, efficiency), rng)
        snr = rng.exponential(10 ** (snr_db / 10), (math.ceil(blocks / 100), 100, rounds))
        wrong = np.concatenate([send(batch) for batch in snr])
        decoded = np.logical_and.accumulate(wrong, axis=1).mean(axis=0)
        for k, (seen, said) in enumerate(
            zip(decoded, link.failure(payload_bits, efficiency, snr_db, rounds), strict=True), 1
        ):
            sigmas = (seen - said) / math.sqrt(said * (1 - said) / len(wrong))
            agrees &= abs(sigmas) < 4
            print(
                f"{payload_bits:4}  {efficiency:10}  {snr_db:8}  {k:5}  "
                f"{seen:7.4f}  {said:7.4f}  {sigmas:+18.1f}"
            )
    return agrees


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--payloads", type=int, nargs="+", default=PAYLOADS_BITS, metavar="BITS")
    parser.add_argument(
        "--efficiencies", type=float, nargs="+", default=[*BITS_PER_SYMBOL], choices=BITS_PER_SYMBOL
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--check", action="store_true", help="check the shipped link instead")
    parser.add_argument("--blocks", type=int, default=5000, help="for each point of a check")
    args = parser.parse_args()
    require_sionna()
    if args.check:
        sys.exit(0 if check(args.blocks, args.seed) else "the link and the decoder disagree")
    calibrate(args.out, args.payloads, args.efficiencies, args.seed)


if __name__ == "__main__":
    main()
