"""Files that are wrong in one way each, and what the error says."""

import pytest

from harqenv import InputError, Scenario, read_frames
from tests.readers import samples

ONE = [["van", "near", "kerb"]]
ROW = {"subject": "van", "relation": "near", "object": "kerb"}
VIDEO = samples.video("v", 6)


def sionna(mcs=5, blers=(0.9, 0.5, 0.1), category=1):
    entry = {"SNR_db": [-3, -2, -1], "CBS": {"256": {"BLER": list(blers)}}}
    return {"category": {str(category): {"index": {"1": {"MCS": {str(mcs): entry}}}}}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("frame,subject,relation,object,safety\n1,a,b,c,maybe\n", "'safety': a safety flag is"),
        (samples.OPEN_IMAGES.replace("0a,", ","), "row 2, column 'ImageID': is empty"),
        ([{"frame": 1, "triplets": ONE, "weights": 2}], "'weight' must be a list"),
        ([{"frame": 1, "triplets": ONE, "weights": [1, 2]}], "2 values of weight for 1 triplets"),
        ([{"frame": 1, "triplets": [ROW | {"weight": 1}], "weights": [2]}], "one weight of its"),
        ([{"frame": 1, "triplets": ONE}] * 2, "frame '1' has a record already"),
        ([ROW | {"frame": 1}, ROW | {"frame": None}], "'frame' is missing or null"),
        ('{"a": [], "a": []}', "the key 'a' stands twice"),
        (VIDEO | {"subject/objects": VIDEO["subject/objects"] * 2}, "the same tid"),
        (VIDEO | {"subject/objects": VIDEO["subject/objects"][:1]}, "no object has the tid 3"),
    ],
)
def test_scene_graphs(write, content, message):
    with pytest.raises(InputError, match=f"source.*{message}"):
        read_frames(write("source", content))


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (
            samples.curve("tbs,efficiency,snr,bler,blocks,errors", "256,1,{db},0.5,1000,{n}"),
            "",
            "row 2, column 'bler': conflicts with errors / blocks = 0.9",
        ),
        (
            samples.curve("num_bits,efficiency,snr,blocks,errors", "256001,1,{db},1000,{n}"),
            "",
            "no whole number for each block",
        ),
        (samples.CODED.replace("0.5,", "3/2,"), "", "3/2 is outside"),
        (samples.CODED.replace("256", "25.5"), "", "25.5 is not a whole number"),
        (samples.CODED.replace("256", "1.024"), "", "a decimal or a thousands separator"),
        (samples.CODED, "payload_bits=0", "the given payload_bits: 0 is outside"),
        (sionna(), "bler=loss", "takes no bler from link_columns"),
        (sionna(mcs=40), "", "MCS 40, CBS 256: the table has no such MCS"),
        (sionna(blers=[0.5]), "", "1 BLERs for 3 SNRs"),
        (sionna(blers=[90, 50, 10]), "", "a BLER of 90 at -3 dB is out of range"),
        (sionna(category=0), "transform_precoding=yes", "is true or false, not 'yes'"),
    ],
)
def test_links(write, content, columns, message):
    with pytest.raises(InputError, match=f"curves.*{message}"):
        Scenario(link=write("curves", content), link_columns=columns)


def test_two_files_may_not_hold_the_same_curve(write):
    write("curves/a.csv", samples.CODED)
    with pytest.raises(InputError, match="another file has 256 bits at efficiency 1 too"):
        Scenario(link=write("curves/b.csv", samples.CODED).parent)


def test_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        read_frames(tmp_path)
