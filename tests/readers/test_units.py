import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import harqenv
from harqenv import InputError, Units, read_frames
from tests.support import DATA, needs_data

TABLE = """frame,unit,bits,weight,needs
a,0,800,4,
a,3,300,0,0
a,1,120,1.5,0 3
b,0,640,2,
"""
FRAMES = [Units([800, 300, 120], [4, 0, 1.5], [[], [0], [0, 1]], "a"), Units([640], [2], id="b")]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"0 3": '"0,3"'},
        {"0 3": "0;3"},
        {"0 3": '"[0, 3]"', "4,\n": "4,[]\n"},
        {"0 3": "\"('0', '3')\"", "4,\n": "4,-\n"},
        {"300,0,0": "300,0,0.0"},
        {",": ";", "1.5": "1,5"},
        {"a,3,": "a,P 1,", "0 3": "0;P 1"},
        {"bits": "Bytes", "800": "100", "300": "37.5", "120": "15", "640": "80"},
        {"a,1,120,1.5,0 3\nb,0,640,2,\n": "b,0,640,2,\na,1,120,1.5,0 3\n"},
    ],
)
def test_a_table_as_people_save_it(write, changes):
    text = TABLE
    for old, new in changes.items():
        text = text.replace(old, new)
    if "37.5" in text:
        with pytest.raises(InputError, match=r"row 3, column 'Bytes': 37\.5 is not a whole"):
            read_frames(write("units.csv", text))
        assert read_frames(write("units.csv", text.replace("37.5", "38")))[0].bits == (
            800,
            304,
            120,
        )
    else:
        assert list(read_frames(write("units.csv", text))) == FRAMES


def test_other_names_and_a_workbook(write, tmp_path):
    path = write("units.csv", TABLE.replace("frame,unit,bits", "gop,nal,size"))
    assert list(read_frames(path, columns="frame=gop,unit=nal,bits=size")) == FRAMES
    pd.read_csv(write("plain.csv", TABLE)).to_excel(tmp_path / "units.xlsx", index=False)
    assert list(read_frames(tmp_path / "units.xlsx")) == FRAMES


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("300,0,0", "300,0,1", "row 3, column 'needs': the unit '1' comes later, in row 4"),
        ("300,0,0", "300,0,3", "row 3, column 'needs': the unit '3' needs itself"),
        ("640,2,", "640,2,3", "row 5, column 'needs': frame 'b' has no unit '3'.*another frame"),
        ("b,0", "a,0", "row 5, column 'unit': frame 'a' has had the unit '0' in row 2"),
        ("640,2", "640,0", "frame 'b': all weights are 0"),
        ("640,2", "640,-2", "row 5, column 'weight'"),
        ("640", "", "row 5, column 'bits': is empty"),
        ("b,0", ",0", "row 5, column 'frame': is empty"),
        ("needs", "deps", "lacks the column needs.*a table of units.*--columns needs=deps"),
        ("unit,bits", "nal,size", "lacks the column unit.*--columns unit=nal"),
        ("bits", "size", "lacks the column bits"),
        ("weight", "gain", "lacks the column weight"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(write, old, new, message):
    for skip_bad in (False, True):  # leaving a unit out would change those that need it
        with pytest.raises(InputError, match=message):
            read_frames(write("units.csv", TABLE.replace(old, new)), skip_bad=skip_bad)


def test_bits_and_bytes_must_agree(write):
    text = "frame,unit,bits,bytes,weight,needs\n0,0,80,10,1,\n0,1,80,11,1,0\n"
    with pytest.raises(InputError, match="row 3: bits is not 8 times bytes"):
        read_frames(write("units.csv", text))
    assert read_frames(write("units.csv", text), columns="bytes=none")[0].bits == (80, 80)


def test_inspect_takes_the_table_for_units(cli, write):
    facts = cli("inspect", write("units.csv", TABLE), "--json").json
    assert (facts["format"], facts["frames"], facts["units"], facts["bits"]) == (
        "units",
        2,
        4,
        1860,
    )


def listing(types, **columns):
    rows = zip(types, *columns.values(), strict=True)
    return {
        "frames": [
            {"pict_type": kind, "pkt_size": str(10 + n), **dict(zip(columns, rest, strict=True))}
            for n, (kind, *rest) in enumerate(rows)
        ]
    }


FLAT = (), (0,), (0, 1), (0, 1)


@pytest.mark.parametrize(
    ("document", "order", "needs", "said"),
    [
        (listing("IPP"), [0, 1, 2], ((), (0,), (1,)), "the last I or P picture"),
        (listing("IBBP"), [0, 3, 1, 2], FLAT, "is not in the file"),
        (listing("IBBP", pkt_pos=["N/A"] * 4), [0, 3, 1, 2], FLAT, "is not in the file"),
        (listing("IBBP", coded_picture_number=[0, 2, 3, 1]), [0, 3, 1, 2], FLAT, "coded_picture"),
        (
            listing("IBBBP", pkt_pos=["9", "120", "110", "130", "100"]),
            [0, 4, 2, 1, 3],
            ((), (0,), (0, 1), (0, 2), (1, 2)),
            "pkt_pos",
        ),
        (listing("IPIP", key_frame=[1, 0, 0, 0]), [0, 1, 2, 3], ((), (0,), (), (2,)), "weighs 1"),
    ],
)
def test_pictures_come_in_the_order_of_decoding(write, document, order, needs, said):
    frames = read_frames(write("video.json", document))
    assert list(frames) == [Units([8 * (10 + n) for n in order], [1] * len(order), needs, "0")]
    assert said in frames.notes[0] and "does not name its codec" in frames.notes[-1]


def test_an_open_group_is_noted(write):
    frames = read_frames(write("video.json", listing("IPBBIP")))
    assert [frame.needs for frame in frames] == [((), (0,)), ((), (0,), (0,), (0,))]
    assert "2 picture(s) seem to refer to an earlier group" in frames.notes[1]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (listing("I?"), "record 2 of frames: .*pict_type"),
        (listing("IP", pkt_size=["7", "N/A"]), "record 2 of frames: .*pkt_size"),
        (listing("II", stream_index=[0, 1]), "several video streams; .* -select_streams v:0"),
        ({"packets": [{"codec_type": "video", "size": "9"}]}, "no frames .* -show_frames"),
        (listing("IP") | {"streams": [{"codec_name": "vp9"}]}, "is of vp9.*hidden pictures"),
        (listing("IP", pkt_size=["0", "0"]), "record 1 of frames: pkt_size is 0.*AV1"),
        (listing("I" + "P" * 1024), "group of pictures 0: a frame has from 1 to 1,024 units"),
        ([{"frame": 0, "unit": 0, "bits": 8, "weight": 1, "needs": []}], "holds records or lists"),
    ],
)
def test_a_wrong_listing_is_refused(write, document, message):
    with pytest.raises(InputError, match=message):
        read_frames(write("video.json", document))


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="FFmpeg is not installed")
@pytest.mark.parametrize(
    "options", ["-bf 0", "-bf 2 -b-pyramid none -b_strategy 0", "-bf 3 -b_strategy 0"]
)
def test_a_real_encoding(tmp_path, options):
    def run(command):
        done = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, check=True)
        return done.stdout

    inputs = "-f lavfi -i testsrc2=s=96x64:d=1:r=30 -f lavfi -i sine=d=1"
    run(f"ffmpeg {inputs} -c:v libx264 -g 10 -sc_threshold 0 {options} video.mp4")
    (tmp_path / "video.json").write_bytes(
        run("ffprobe -show_frames -show_streams -of json video.mp4")
    )
    frames = read_frames(tmp_path / "video.json")
    # The container lists its packets in the order of decoding.
    packets = json.loads(run("ffprobe -select_streams v -show_packets -of json video.mp4"))[
        "packets"
    ]
    assert [b for frame in frames for b in frame.bits] == [8 * int(p["size"]) for p in packets]
    assert [len(frame.bits) for frame in frames] == [10] * 3 and frames.skipped
    assert len(frames.notes) == 1
    with pytest.raises(InputError, match="is a video; give what this prints instead: ffprobe"):
        read_frames(tmp_path / "video.mp4")
    shown = [packet["pts"] for packet in packets[:10]]
    for unit, needs in enumerate(frames[0].needs):
        is_b = shown[unit] < max(shown[: unit + 1])
        sides = sorted(shown[other] > shown[unit] for other in needs)
        assert sides == ([False, True] if is_b else [False] if unit else [])
    assert any(len(needs) == 2 for needs in frames[0].needs) == (options != "-bf 0")


@needs_data
def test_the_built_in_video_has_the_statistics_of_the_real_trace():
    rows = np.loadtxt(DATA / "video" / "mot17-10-quality.trace", skiprows=1)
    rows = rows[rows[:, 0] == 1200].reshape(50, 10, 3, -1)
    real = 8 * rows[..., 3], np.diff(rows[..., 5], prepend=0)
    frames = harqenv.Scenario(source="layered-video").frames[:1000]
    ours = [np.reshape([getattr(f, k) for f in frames], (-1, 10, 3)) for k in ("bits", "weights")]
    for own, theirs in zip(ours, real, strict=True):
        for pictures in (np.s_[:, :1], np.s_[:, 1:]):
            for measure, within in ((np.mean, 0.03), (np.std, 0.25)):
                expected = measure(theirs[pictures], axis=(0, 1))
                assert measure(own[pictures], axis=(0, 1)) == pytest.approx(expected, within)
    assert ours[0].sum(axis=(1, 2)).std() == pytest.approx(real[0].sum(axis=(1, 2)).std(), 0.1)
