import json
import math
import zipfile

import pytest

from harqenv import InputError, Scenario, read_frames
from harqenv.base import limits
from tests.readers import samples
from tests.support import DATA, GQA, needs_data


def test_a_table_gets_the_papers_scene_weights(write):
    first, second = frames = read_frames(write("t.txt", samples.TABLE))
    assert (first.id, first.triplets) == ("f1", (("café", "near", "na"), ("null", "on", "007")))
    near = 2.6 * (1 + 0.5 * math.log(4 / 3) / math.log(4 / 2))
    assert first.weights == pytest.approx(
        [0.5 * near * 1.4, 0.25 * 1.5]
    ) and second.weights == pytest.approx([near])
    assert frames.skipped == {"repeats of a triplet in its frame": 1}
    flat = Scenario(critical_gain=0, rarity_gain=0, safety_gain=0)
    assert read_frames(write("t.txt", samples.TABLE), scenario=flat)[0].weights == (0.5, 0.25)


def test_other_column_names_given_weights_and_unused_columns(write):
    frames = read_frames(
        write("t.tsv", "Image ID\ttail\tpredicate\thead\tweight\tconfidance\n1\tc\tb\ta\t3\t1\n")
    )
    assert (frames[0].triplets, frames[0].weights) == ((("a", "b", "c"),), (3,))
    assert "did not use 'confidance'" in frames.notes[0]


@pytest.mark.parametrize(
    "layout",
    [
        json.dumps,
        lambda r: json.dumps({"frames": r}, indent=1),
        lambda r: "\r\n\r\n".join(map(json.dumps, r)),
    ],
)
def test_json_layouts(write, layout):
    first, second = read_frames(write("t", layout(samples.LINES)))
    assert (first.weights, first.queries, second.id, second.triplets) == (
        (2, 1),
        ((0, 1),),
        "2",
        (("a", "on", "7"),),
    )


def test_one_frame_rows_and_written_out_queries(write):
    one = samples.LINES[0] | {"queries": [[["null", "on", "007"]]]}
    assert read_frames(write("one.json", one))[0].queries == ((1,),)
    rows = [{"frame": 0.0, "subject": "a", "relation": "b", "object": name} for name in "cd"]
    assert [len(frame.triplets) for frame in read_frames(write("rows.json", rows))] == [2]


def test_a_video_column_keeps_videos_apart(write):
    rows = [
        {"video": video, "frame": n, "triplets": [["a", "b", "c"]]}
        for video in "uv"
        for n in (1, 2)
    ]
    table = "video_id,frame,subject,relation,object\n" + "".join(
        f"{r['video']},{r['frame']},a,b,c\n" for r in rows
    )
    for frames in (read_frames(write("v.json", rows)), read_frames(write("v.csv", table))):
        assert (frames.ids, frames.clip_starts.tolist()) == (
            ["u/1", "u/2", "v/1", "v/2"],
            [0, 2, 4],
        )


def test_joined_files(write):
    joined = read_frames(write("both.csv", samples.TABLE.encode("utf-8-sig") * 2))
    assert list(joined) == list(read_frames(write("one.csv", samples.TABLE)))


def test_weights_that_are_made_cannot_be_changed_in_silence(write):
    path, flat = write("t.csv", samples.TABLE), Scenario(critical_gain=0)
    for source in (read_frames(path), list(read_frames(path))):
        with pytest.raises(InputError, match="critical_gain cannot change frames"):
            flat.replace(source=source)
    assert list(flat.replace(source=read_frames(path, scenario=flat)).frames) == list(
        flat.replace(source=path).frames
    )


def test_visual_genome(write):
    frames = read_frames(write("r.json", samples.GENOME))
    assert [(frame.id, frame.triplets[0]) for frame in frames] == [
        ("9", ("otter", "on", "rock")),
        ("record 2", ("a", "b", "c")),
    ]
    assert frames.skipped == {
        "relations with an empty name": 1,
        "repeats of a triplet in its frame": 1,
    }


def test_open_images(write, tmp_path):
    path = write("oi/relations.csv", samples.OPEN_IMAGES)
    with pytest.raises(
        InputError, match="row 2, column 'LabelName1': no label table names '/m/x1'"
    ):
        read_frames(path)
    write("oi/class-descriptions.csv", samples.LABELS)
    for source in (path, tmp_path / "oi"):
        assert read_frames(source)[0].triplets == (("otter", "sits on", "rock, flat"),)


def test_vidor_as_a_file_a_folder_and_an_archive(write, tmp_path):
    paths = [write(f"videos/{name}/v.json", samples.video(name, 5)) for name in "ab"]
    frames = read_frames(paths[0])
    assert [(frame.id, len(frame.triplets)) for frame in frames] == [
        ("a/0", 1),
        ("a/1", 1),
        ("a/2", 2),
        ("a/3", 2),
        ("a/4", 1),
    ]
    with zipfile.ZipFile(tmp_path / "v.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.relative_to(tmp_path))
    for source in ("videos", "v.zip"):
        assert read_frames(tmp_path / source).clip_starts.tolist() == [0, 5, 10]


HEAD = "frame,subject,relation,object,confidence\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "header but no rows"),
        (
            HEAD + "1,a,b,c,1.7",
            "row 2, column 'confidence': a confidence must be from 0 to 1, not 1.7",
        ),
        (HEAD + "1,a,b,c,1\n\n1,a, ,c,1", "row 4, column 'relation': the token is empty"),
        (HEAD + "1,a,b,c,0,5", "row 2: has 6 values under 5 columns"),
        (HEAD + "1,a,b,c,1\n1,car,on,ro", "row 3: is short and has no line end"),
        (
            HEAD + "1,a,b,c,1\nframe,object,relation,subject,confidence\n",
            "row 3: is a second header",
        ),
        (
            "frame,image_id,subject,relation,object\n1,x,a,b,c\n1,y,a,b,d",
            "row 3, .*'image_id' differs",
        ),
        (
            "video,frame,subject,relation,object\nu,1,a,b,c\n,2,a,b,c",
            "row 3, .* must name its video",
        ),
        (HEAD + ",a,b,c,1", "row 2, column 'frame': the frame id is empty"),
        (HEAD + '1,"a,b,c,1\n1,x",y,z,1', "row 2: a quotation mark opens here"),
        (HEAD + f"1,{'a' * 1001},b,c,1", "limit of 1,000 characters"),
        ("frame,subject,relation,object,weight\n1,a,b,c,2\n1,a,b,d,", "row 3: only some triplets"),
        (
            'frame,subject,relation,object,weight\n1,a,b,c,"1,250"',
            "may be a decimal or a thousands",
        ),
        ("frame,subject,relation,objcet\n1,a,b,c", "lacks the column object; is it 'objcet'"),
        ("frame,subject,relation,object,object\n1,a,b,c,d", "has this column twice"),
        ('[{"triplets": [["a", "b", "c"]]},\n{"tripl', "line 2, column 8: the JSON is cut off"),
        (
            '{"triplets": [["a", "b", "c"]]}\n{"triplets": [["a",}',
            "line 2, column 20: not valid JSON",
        ),
        ('{"triplets": [["a", "b"]]}', "triplet 0: expected .subject, relation, object."),
        ('{"triplets": [["a", null, "c"]]}', "triplet 0: relation: expected text, not None"),
        ('{"triplets": [["a", "b", "c"]], "weights": [-1]}', "a weight must be a positive"),
        ('{"triplets": [["a", "b", "c"]], "queries": [[1]]}', "from 0 to 0"),
        ('[{"triplets": [], "triplets": []}]', "record 1: the key 'triplets' stands twice"),
        ('{"i": {"objects": {}}, "i": {"objects": {}}}', "the key 'i' stands twice"),
        ('{"i": {"objects": {"1": {"name": ""}}}}', "image 'i': object '1': the token is empty"),
        ('[{"a": 1}]', "not a known format"),
        ("[" * 100_000, "nested deeper than the limit of 64"),
        (json.dumps(samples.video("v", 2)), r"relation_instances\[1\]: frames 2 up to 4"),
        (json.dumps(samples.video("v", 10**9)), "limit of 1,000,000 frames"),
        ((HEAD + "1,汽车,靠近,道路,1").encode("gbk") + b"\x81", "save it as UTF-8"),
        (b"\x89PNG\0\0\0\rIHDR" + bytes(range(128)), "not a text file"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\x03abc", "damaged, cut off"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_faults_name_the_file_the_place_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=f"input.dat.*{message}"):
        read_frames(write("input.dat", content))


def test_too_many_triplets_in_a_frame(write, monkeypatch):
    monkeypatch.setattr(limits, "FRAME_TRIPLETS", 2)
    with pytest.raises(InputError, match="row 5: frame 'f1' has more than the limit of 2"):
        read_frames(write("t.csv", samples.TABLE))


def test_a_changed_file_is_read_again(write):
    for name in "cd":
        assert (
            Scenario(source=write("t.json", {"triplets": [["a", "b", name]]}))
            .frames[0]
            .triplets[0][2]
            == name
        )


@needs_data
@pytest.mark.parametrize(
    ("source", "counts"),
    [
        (GQA["source"], (368, 18_373, 1_190)),
        (DATA / "visual_genome" / "relationships.json", (50, 1_268, 775)),
    ],
)
def test_counts_of_the_public_samples(cli, source, counts):
    facts = cli("inspect", source, "--json").json
    assert (facts["frames"], facts["triplets"], facts["tokens"]) == counts


@needs_data
def test_every_row_of_the_other_samples_is_accounted_for():
    images, videos = read_frames(DATA / "open_images"), read_frames(DATA / "vidor")
    assert len(images) == 1537 and len(images.arrays.weights) + sum(images.skipped.values()) == 3991
    assert (
        len(videos) + videos.skipped["frames without a triplet"] == 3165
        and len(videos.clip_starts) == 4
    )
