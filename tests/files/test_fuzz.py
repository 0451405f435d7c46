"""Any bytes give a result or our own error."""

import contextlib
import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harqenv import InputError, Scenario, read_frames
from harqenv.readers.kinds import kind_of
from harqenv.readers.vocabulary import load_known
from harqenv.scenario.toml_file import read_scenario_file
from tests.files.test_ordinary_files import TEXTS, zipped
from tests.readers import samples

SIONNA = {
    "category": {
        "1": {
            "index": {"1": {"MCS": {"3": {"CBS": {"24": {"BLER": [0.9, 0.1]}}, "SNR_db": [0, 2]}}}}
        }
    }
}
DOCUMENTS = [
    samples.LINES,
    samples.GRAPHS,
    samples.QUESTIONS,
    samples.GENOME,
    samples.video("v", 5),
    SIONNA,
    *samples.DETECTED.values(),
    samples.BENCHMARK,
    samples.VRD,
]
SEEDS = [text.encode() for text, _ in TEXTS.values()] + [json.dumps(d).encode() for d in DOCUMENTS]
SEEDS += [samples.OPEN_IMAGES.encode(), gzip.compress(SEEDS[0], mtime=0), zipped(("x", SEEDS[0]))]
SEEDS += [b'link = "nr-ldpc"\n[run]\nseed = 1\npolicies = ["uniform"]\n[run.over]\nknown = ["a"]\n']
SEEDS += [text.encode() for text in (samples.SIM_BER, samples.AFF3CT, samples.LTE, samples.CODED)]
PIECES = st.binary(max_size=4) | st.sampled_from(
    [b'"', b",", b"\n", b"[", b"{", b"-", b"1e999", b"\\ud800", b"9" * 30]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(PIECES) + data[at + draw(st.sampled_from([0, 1, 3, 10_000])) :]
    return data


@st.composite
def misshapen(draw):
    """Valid JSON with one value replaced."""

    def changed(value):
        if not isinstance(value, dict | list) or not value or draw(st.integers(0, 5)) == 5:
            return draw(VALUES)
        key, copy = (
            draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value)))),
            value.copy(),
        )
        copy[key] = changed(value[key])
        return copy

    return json.dumps(changed(draw(st.sampled_from(DOCUMENTS)))).encode()


@pytest.mark.parametrize(
    "contents", [st.binary(), damaged(), misshapen()], ids=["bytes", "damaged", "misshapen"]
)
@given(data=st.data())
@pytest.mark.slow
def test_readers(write, contents, data):
    path, graphs = write("input", data.draw(contents)), write("graphs", samples.GRAPHS)
    write("objects.json", samples.CLASSES), write("predicates.json", samples.PREDICATES)
    with contextlib.suppress(InputError):
        frames = list(read_frames(path))
        assert frames and all(frame.triplets and min(frame.weights) > 0 for frame in frames)
    for read in (
        lambda p: read_frames(graphs, p),
        lambda p: read_frames(p, columns="subject=0,object=1,relation=2"),
        load_known,
        read_scenario_file,
        lambda p: Scenario(link=p),
    ):
        try:
            read(path)
        except InputError as error:
            assert "input" in str(error)
    assert kind_of(str(path)) in ("graphs", "curves", "trace", None)
