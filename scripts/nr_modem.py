"""Sionna's 5G encoder, mapper, demapper and decoder, around a channel of given SNRs."""

import importlib.util
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.link.modulation import information, information_curve
from harqenv.link.nr import has_first_graph

ITERATIONS = 20
REDUNDANCY_VERSIONS = [0, 2, 3, 1]  # the usual order in 5G
_MOST_CODED_BITS = 5  # for each payload bit; Sionna's code goes no lower

# Takes the linear SNR of [block, round]; says which blocks are wrong after [block, round].
Modem = Callable[[NDArray[np.float64]], NDArray[np.bool_]]


class Code(NamedTuple):
    payload_bits: int
    efficiency: float
    bits_per_symbol: int

    @property
    def symbols(self) -> int:
        return math.ceil(self.payload_bits / self.efficiency - 1e-9)


def require_sionna() -> None:
    if importlib.util.find_spec("sionna") is None:
        print("this needs Sionna: run pip install '.[nr]' in the harqenv clone", file=sys.stderr)
        sys.exit(2)


def _parts(code: Code, *, harq_mode: bool) -> tuple[Any, Any, Any, Any]:
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
    from sionna.phy.mapping import Demapper, Mapper

    torch.set_num_threads(1)
    bits, order = code.payload_bits, code.bits_per_symbol
    coded_bits = order * min(code.symbols, _MOST_CODED_BITS * bits // order)
    # Sionna would pick the base graph by the real rate, and count the checksum in the 292 bits.
    graph = "bg1" if has_first_graph(code.efficiency / order, bits) else "bg2"
    encoder = LDPC5GEncoder(bits, coded_bits, num_bits_per_symbol=order, bg=graph, device="cpu")
    decoder = LDPC5GDecoder(encoder, num_iter=ITERATIONS, harq_mode=harq_mode, device="cpu")
    mapper = Mapper("qam", order, device="cpu")
    return encoder, mapper, Demapper("app", "qam", order, device="cpu"), decoder


def chase_modem(code: Code, rng: np.random.Generator) -> Modem:
    """Make a modem with maximum-ratio combining. Below rate 1/5 its symbols repeat in a circle."""
    import torch

    encoder, mapper, demapper, decoder = _parts(code, harq_mode=False)

    def send(snr: NDArray[np.float64]) -> NDArray[np.bool_]:
        blocks, rounds = snr.shape
        bits = torch.tensor(rng.integers(0, 2, (blocks, code.payload_bits)), dtype=torch.float32)
        sent = mapper(encoder(bits)).numpy()
        repeats = np.bincount(np.arange(code.symbols) % sent.shape[1])
        combined = np.zeros(sent.shape, complex)
        wrong = np.empty(snr.shape, bool)
        for k in range(rounds):
            channel = np.sqrt(snr[:, [k]] * repeats) * np.exp(2j * np.pi * rng.random((blocks, 1)))
            noise = (rng.normal(size=sent.shape) + 1j * rng.normal(size=sent.shape)) / np.sqrt(2)
            combined += channel.conj() * (channel * sent + noise)
            total = snr[:, : k + 1].sum(axis=1, keepdims=True) * repeats
            llr = demapper(
                torch.tensor(combined / total, dtype=torch.complex64),
                torch.tensor(1 / total, dtype=torch.float32),
            )
            wrong[:, k] = (decoder(llr) != bits).any(dim=1).numpy()
        return wrong

    return send


def _may_decode(code: Code, snr: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say which rounds are worth decoding: not those with far less information than the payload."""
    curve = information_curve(code.bits_per_symbol)
    nats = np.reshape([information(curve, one) for one in snr.ravel()], snr.shape)
    brought_bits = code.symbols * nats.cumsum(axis=1) / math.log(2)
    return np.asarray(brought_bits > code.payload_bits - 2 * math.sqrt(code.payload_bits))


def incremental_modem(code: Code, rng: np.random.Generator) -> Modem:
    """Make a modem whose rounds each send another redundancy version. The decoder gets them all."""
    import torch

    encoder, mapper, demapper, decoder = _parts(code, harq_mode=True)

    def send(snr: NDArray[np.float64]) -> NDArray[np.bool_]:
        versions = REDUNDANCY_VERSIONS[: snr.shape[1]]
        bits = torch.tensor(rng.integers(0, 2, (len(snr), code.payload_bits)), dtype=torch.float32)
        sent = mapper(encoder(bits, rv=versions)).numpy()  # [block, round, symbol]
        repeats = np.bincount(np.arange(code.symbols) % sent.shape[2])
        variance = 1 / (snr[:, :, None] * repeats)  # of the noise, with the known fade divided out
        noise = rng.normal(size=sent.shape) + 1j * rng.normal(size=sent.shape)
        llr = demapper(
            torch.tensor(sent + noise * np.sqrt(variance / 2), dtype=torch.complex64),
            torch.tensor(variance, dtype=torch.float32),
        )
        wrong, may_decode = np.ones(snr.shape, bool), _may_decode(code, snr)
        for k in range(len(versions)):
            tried = np.flatnonzero(wrong[:, k] & may_decode[:, k])
            if len(tried):
                guess = decoder(llr[tried, : k + 1], rv=versions[: k + 1])
                wrong[tried, k:] = (guess != bits[tried]).any(dim=1, keepdim=True).numpy()
        return wrong

    return send
