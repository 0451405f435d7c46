"""Measure how far `nr-ldpc` with incremental redundancy is ahead of a real 5G decoder.

    python scripts/check_incremental.py    # measure what the output file still lacks; sum it up
    python scripts/check_incremental.py --point 1 27 360 15    # table, MCS, bits and SNR in dB

Needs the extra `harqenv[nr]`.

It sends 1,024 packets for each scheme and payload through the real code, with redundancy versions
0, 2, 3 and 1, in about half an hour of one core. It draws deep fades more often than they occur,
and weights the packets back to Rayleigh fading at any mean SNR. A round with far too little
information counts as failed without being decoded. The standard errors are typically 0.1 dB, and
reach 0.3 dB at a failure of 1% and 0.8 dB at 0.1%. The results go to
harqenv/link/data/nr_incremental.csv, and the link is not fitted to them. `--point` uses plain
Rayleigh draws.
"""

import argparse
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from nr_modem import REDUNDANCY_VERSIONS, Code, incremental_modem, require_sionna
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.stats import logistic, qmc

import harqenv
from harqenv.link.mcs import scheme_table
from harqenv.link.modulation import least_snr_db, modulation_name, usual_bits_per_symbol
from harqenv.link.optimism import LEAST_FAILURE, MEASURED
from harqenv.toolkit import write_atomically

MCS_BY_TABLE = {1: (7, 9, 10, 16, 17, 20, 24, 28), 2: (20, 27), 3: (0,)}
PAYLOADS_BITS = 112, 360, 760
FAILURES = 0.1, LEAST_FAILURE, 0.001
ROUNDS = len(REDUNDANCY_VERSIONS)
BATCHES = 8  # independent, for the standard errors
# Each round's SNR is drawn from a logistic law in dB, around the SNR that two equal rounds need.
# Any law would give the same means; these give small errors.
_OFFSETS_DB, _WIDTHS_DB = np.array([-2, 2, -2, -2]), np.array([5.6, 6.0, 4.4, 4.4])


class Case(NamedTuple):
    mcs_table: int  # 0 for the link's own four efficiencies
    code: Code

    def link(self, combining: str) -> Callable[[float], NDArray[np.float64]]:
        """Return the link's failure after each round, by the mean SNR in dB."""
        fields: dict[str, Any] = {"mcs_table": self.mcs_table or None, "combining": combining}
        link = harqenv.Scenario(link="nr-ldpc", **fields).link_model
        bits, efficiency, _ = self.code
        return lambda snr_db: link.failure(bits, efficiency, snr_db, ROUNDS)


class Sample(NamedTuple):
    """These packets met deep fades far more often than they would at any one mean SNR."""

    snr_db: NDArray[np.float64]  # [batch, packet, round]
    density: NDArray[np.float64]  # of that draw, for each dB
    wrong: NDArray[np.bool_]

    def failure(self, mean_db: float) -> NDArray[np.float64]:
        """Estimate [batch, round] under Rayleigh fading of that mean, by importance sampling."""
        gain = 10 ** ((self.snr_db - mean_db) / 10)
        rayleigh = gain * np.exp(-gain) * math.log(10) / 10
        return np.asarray(((rayleigh / self.density).cumprod(axis=2) * self.wrong).mean(axis=1))


def _case(table: int, mcs: int, payload_bits: int) -> Case:
    scheme = scheme_table(table)[mcs]
    return Case(table, Code(payload_bits, scheme.efficiency, scheme.bits_per_symbol))


def _cases(payload_bits: int) -> Iterator[Case]:
    for efficiency in harqenv.Scenario(link="nr-ldpc").efficiencies:
        yield Case(0, Code(payload_bits, efficiency, usual_bits_per_symbol(efficiency)))
    for table, indices in MCS_BY_TABLE.items():
        yield from (_case(table, mcs, payload_bits) for mcs in indices)


def _rng(code: Code, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, code.payload_bits, code.symbols, code.bits_per_symbol])


def decode(code: Code, packets: int, seed: int) -> Sample:
    rng = _rng(code, seed)
    half_db = least_snr_db(code.bits_per_symbol, np.array(code.payload_bits / code.symbols / 2))
    law = logistic(half_db + _OFFSETS_DB, _WIDTHS_DB)
    evenly = [qmc.Sobol(ROUNDS, seed=rng).random(packets // BATCHES) for _ in range(BATCHES)]
    snr_db, send = law.ppf(evenly), incremental_modem(code, rng)
    return Sample(snr_db, law.pdf(snr_db), np.stack([send(10 ** (db / 10)) for db in snr_db]))


def _snr_db(ladder: Callable[[float], Any], rounds: int, failure: float, lowest_db: float) -> float:
    """Return the mean SNR at which so many rounds leave that failure."""
    return float(brentq(lambda db: ladder(db)[rounds - 1] - failure, lowest_db, 80))


def compare(case: Case, sample: Sample) -> Iterator[dict[str, float]]:
    """Yield a row for each later round and each of the decoder's failures."""
    link, chase = case.link("incremental"), case.link("chase")
    for rounds, failure in itertools.product(range(2, ROUNDS + 1), FAILURES):
        link_db, chase_db = (_snr_db(one, rounds, failure, -40) for one in (link, chase))
        snr_db = _snr_db(lambda db: sample.failure(db).mean(axis=0), rounds, failure, link_db - 3)
        below, batches, above = (
            sample.failure(snr_db + db)[:, rounds - 1] for db in (-0.5, 0, 0.5)
        )
        error_db = batches.std(ddof=1) / math.sqrt(BATCHES) / (below - above).mean()
        yield {
            "mcs_table": case.mcs_table,
            **case.code._asdict(),
            "rounds": rounds,
            "failure": failure,
            "snr_db": round(snr_db, 2),
            "standard_error_db": round(error_db, 2),
            "lead_db": round(snr_db - link_db, 2),
            "factor": round(failure / link(snr_db)[rounds - 1], 2),
            "chase_lead_db": round(snr_db - chase_db, 2),
        }


def measure(out: Path, payloads_bits: list[int], packets: int, seed: int) -> pd.DataFrame:
    """Measure the missing cases. The file is replaced after each, so a stopped run resumes."""
    rows: list[Any] = pd.read_csv(out).to_dict("records") if out.exists() else []
    done = {Code(*(row[field] for field in Code._fields)) for row in rows}
    for case in itertools.chain.from_iterable(map(_cases, payloads_bits)):
        if case.code not in done:
            print("measuring {} bits at efficiency {:g}".format(*case.code), flush=True)
            rows += compare(case, decode(case.code, packets, seed))
            write_atomically(out, pd.DataFrame(rows).to_csv(index=False, lineterminator="\n"))
    return pd.DataFrame(rows)


def print_summary(rows: pd.DataFrame) -> None:
    """Print the largest values over the payloads and the rounds."""
    print("modulation  code rate  lead (dB) at 10%, 1%, 0.1%  to 1%: factor, Chase's lead (dB)")
    for _, own in rows.groupby(["bits_per_symbol", "efficiency"]):
        leads_db = own.groupby("failure")["lead_db"].max()
        worst = own[own["failure"] >= LEAST_FAILURE].max()
        order, efficiency = int(worst["bits_per_symbol"]), worst["efficiency"]
        print(
            f"{modulation_name(order):10}  {efficiency / order:9.2f}",
            *(f"{leads_db[failure]:8.1f}" for failure in FAILURES),
            f"{worst['factor']:15.1f}  {worst['chase_lead_db']:+17.1f}",
        )


def print_point(case: Case, snr_db: float, packets: int, seed: int) -> None:
    """Print one point from plain Rayleigh draws, which also checks the importance sampling."""
    rng = _rng(case.code, seed)
    send = incremental_modem(case.code, rng)
    snr = rng.exponential(10 ** (snr_db / 10), (math.ceil(packets / 128), 128, ROUNDS))
    wrong = np.concatenate([send(batch) for batch in snr])
    for name, ladder in {
        "decoder": wrong.mean(axis=0),
        "its standard error": wrong.std(axis=0) / math.sqrt(len(wrong)),
        "link": case.link("incremental")(snr_db),
        "Chase combining": case.link("chase")(snr_db),
    }.items():
        print(f"{name:18}", *(f"{failure:.4f}" for failure in ladder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(str(MEASURED)))
    parser.add_argument("--payloads", type=int, nargs="+", default=PAYLOADS_BITS, metavar="BITS")
    parser.add_argument("--packets", type=int, default=1024, help="for each case; a power of 2")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--point",
        type=float,
        nargs=4,
        metavar=("TABLE", "MCS", "BITS", "SNR_DB"),
        help="print the failures at one mean SNR instead",
    )
    args = parser.parse_args()
    require_sionna()
    if args.point:
        *place, snr_db = args.point
        print_point(_case(*map(int, place)), snr_db, args.packets, args.seed)
    else:
        print_summary(measure(args.out, args.payloads, args.packets, args.seed))


if __name__ == "__main__":
    main()
