"""Measure the waterfalls from which `nr-ldpc` interpolates any MCS of TS 38.214.

    python scripts/calibrate_mcs.py            # measure what the output file still lacks
    python scripts/calibrate_mcs.py --check    # decode at MCS and payloads that were not measured

Needs the extra `harqenv[nr]`.

It measures 275 curves with the decoder of calibrate_nr.py, at 23 of the tables' 43 schemes and at
payloads from 64 to 1,024 bits, in about 20 minutes on one core. The fitted probits go to
harqenv/link/data/nr_mcs.csv. Below a code rate of 1/5, where Sionna's code ends, the symbols of the
rate 1/5 code are repeated.

The code's two base graphs are kept apart. Above a code rate of 0.67, TS 38.212 takes the second for
up to 292 bits before the 16-bit checksum, which is 308 bits of our payload. Sionna's own choice
counts the checksum in the 292, so this script overrides it. Above a code rate of 0.76 these short
blocks are irregular, so each of their lifting sizes has curves of its own. The link does not model
that 61 or 122 bits at table 1's MCS 28 have too few parity bits ever to be decoded.

`--check --seed 1 --cases 50` takes one curve for each of the 20 schemes that were left out, and 30
at the irregular rates.
"""

import argparse
import csv
import itertools
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from nr_modem import Code, chase_modem, require_sionna

import harqenv
from harqenv.link.mcs import Scheme, scheme_table
from harqenv.link.nr import IRREGULAR_RATE, LIFTING_ENDS_BITS, MEASURED, real_code_rate
from harqenv.link.waterfall import Probit
from harqenv.link.waterfall_fit import CurvePoint, fit_waterfalls
from harqenv.toolkit import write_atomically

COLUMNS = "bits_per_symbol", "code_rate_x1024", "payload_bits", "midpoint_db", "spread_db"
RATES_X1024: dict[int, tuple[float, ...]] = {
    2: (30, 99, 193, 308, 449, 679),
    4: (340, 490, 658),
    6: (438, 567, 666, 719, 822, 873, 910, 948),
    8: (682.5, 711, 797, 885, 916.5, 948),
}
PAYLOADS_BITS = 64, 128, 256, 512, 1024
# Above a rate of 0.67 short blocks are less regular, and the base graph changes after 308 bits.
HIGH_RATE_PAYLOADS_BITS = 64, 90, 128, 180, 280, 312, 440, 660, 1024
_TEN_PERCENT = 1.2816  # spreads above the midpoint
_TOLERANCE_DB = 0.5


def decodes(scheme: Scheme, payload_bits: int) -> bool:
    """Say whether it decodes without noise. Short payloads at high rates may lack parity bits."""
    code = Code(payload_bits, scheme.efficiency, scheme.bits_per_symbol)
    return not chase_modem(code, np.random.default_rng(0))(np.full((4, 1), 1e6)).any()


def measure(scheme: Scheme, payload_bits: int, blocks: int, seed: int) -> Probit:
    """Step outwards from near the middle until the BLER is over 85% and under 4%."""
    code = Code(payload_bits, scheme.efficiency, scheme.bits_per_symbol)
    rng = np.random.default_rng([seed, payload_bits, code.symbols, code.bits_per_symbol])
    send, step_db = chase_modem(code, rng), round(8 / math.sqrt(payload_bits), 2)

    def bler(snr_db: float, blocks: int) -> float:
        return float(send(np.full((blocks, 1), 10 ** (snr_db / 10))).mean())

    start_db = round(10 * math.log10(2 ** (payload_bits / code.symbols) - 1) + 1.0, 1)
    while bler(start_db, 10) > 0.7:
        start_db += 2 * step_db

    def point(step: int) -> CurvePoint:
        snr_db = round(start_db + step * step_db, 2)
        return CurvePoint(snr_db, bler(snr_db, blocks), blocks)

    points = {0: point(0)}
    while points[min(points)].bler < 0.85:
        points[min(points) - 1] = point(min(points) - 1)
    while points[max(points)].bler > 0.04 and max(points) < 25:  # it may have an error floor
        points[max(points) + 1] = point(max(points) + 1)
    curve = {(payload_bits, scheme.efficiency): list(points.values())}
    return fit_waterfalls("measured", curve, {}, ()).probits[scheme.efficiency][0]


def _grid() -> Iterator[tuple[Scheme, int]]:
    for order, rates in RATES_X1024.items():
        irregular = set()
        for scheme in (Scheme(order, rate / 1024) for rate in rates):
            payloads = PAYLOADS_BITS if scheme.code_rate <= 0.67 else HIGH_RATE_PAYLOADS_BITS
            for bits in payloads:
                if bits > LIFTING_ENDS_BITS[-1] or scheme.code_rate <= IRREGULAR_RATE:
                    # Moved to a payload that fills whole symbols, and so has the nominal rate.
                    yield scheme, math.floor(round(bits / scheme.efficiency) * scheme.efficiency)
            ends = LIFTING_ENDS_BITS if scheme.code_rate > IRREGULAR_RATE else ()
            for low, high in itertools.pairwise((60, *ends)):
                sizes = sorted(range(low + 1, high + 1), key=lambda n: -real_code_rate(scheme, n))
                bits = next(size for size in sizes if decodes(scheme, size))
                if (code := (bits, math.ceil(bits / scheme.efficiency))) not in irregular:
                    irregular.add(code)
                    yield scheme, bits


def _blocks(scheme: Scheme, payload_bits: int) -> int:
    """Return the blocks for each SNR. Short ones at high rates are quick, with wide waterfalls."""
    short = payload_bits <= LIFTING_ENDS_BITS[-1]
    return 300 if short and scheme.code_rate > IRREGULAR_RATE else 100


def calibrate(out: Path, seed: int) -> None:
    """Measure the missing curves. The file is replaced after each, so a stopped run resumes."""
    rows = list(csv.reader(out.read_text().splitlines())) if out.exists() else [list(COLUMNS)]
    for scheme, bits in _grid():
        curve = [str(scheme.bits_per_symbol), f"{1024 * scheme.code_rate:g}", str(bits)]
        if not any(row[:3] == curve for row in rows):
            probit = measure(scheme, bits, _blocks(scheme, bits), seed)
            rows.append([*curve, f"{probit.midpoint_db:.3f}", f"{probit.spread_db:.3f}"])
            write_atomically(out, "".join(",".join(row) + "\n" for row in rows))
            print(*rows[-1], flush=True)
    print(f"{out} is complete")


def check(cases: int, seed: int) -> bool:
    """Check each MCS that was not measured, and then the irregular rates, at random payloads."""
    places = {
        scheme: (table, index)
        for table in (3, 2, 1)
        for index, scheme in enumerate(scheme_table(table))
    }
    grid, rng = set(_grid()), np.random.default_rng([seed, 3])
    unmeasured = sorted(places.keys() - {scheme for scheme, _ in grid})
    irregular = [scheme for scheme in places if scheme.code_rate > IRREGULAR_RATE]
    chosen = unmeasured + [irregular[index] for index in rng.integers(len(irregular), size=cases)]
    misses_db = []
    print("table  MCS  bits  the link's SNR less the decoder's (dB): at a BLER of 50%, of 10%")
    for scheme in chosen[:cases]:
        (table, index), bits = places[scheme], round(64 * 16 ** rng.random())
        bits += (scheme, bits) in grid
        if not decodes(scheme, bits):
            print(f"{table:5} {index:4} {bits:5}  is never decoded")
            continue
        link = harqenv.Scenario(link="nr-ldpc", mcs_table=table).link_model
        decoded = measure(scheme, bits, 2 * _blocks(scheme, bits), seed + 1)
        middle_db, wider_db = np.subtract(link.threshold_db(bits, scheme.efficiency), decoded[1:])
        misses_db.append((middle_db, middle_db + _TEN_PERCENT * wider_db))
        print(f"{table:5} {index:4} {bits:5}", *(f"{db:+6.2f}" for db in misses_db[-1]), flush=True)
    worst_db, typical_db = np.abs(misses_db).max(axis=0), np.sqrt(np.square(misses_db).mean(axis=0))
    print(f"root mean square {typical_db.round(2)} dB, worst {worst_db.round(2)} dB")
    return bool(worst_db.max() <= _TOLERANCE_DB)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(str(MEASURED)))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--check", action="store_true", help="check the shipped link instead")
    parser.add_argument("--cases", type=int, default=50, help="how many curves a check measures")
    args = parser.parse_args()
    require_sionna()
    if args.check:
        sys.exit(0 if check(args.cases, args.seed) else "the link and the decoder disagree")
    calibrate(args.out, args.seed)


if __name__ == "__main__":
    main()
