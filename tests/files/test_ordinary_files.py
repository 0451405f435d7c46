"""Files as people save them give the clean file's result."""

import gzip
import io
import json
import re
import unicodedata
import zipfile

import pytest

from harqenv import InputError, Scenario, read_frames
from harqenv.base import limits
from harqenv.files.members import read_text
from harqenv.readers.links.read import load_link
from harqenv.readers.vocabulary import load_known
from harqenv.scenario.toml_file import read_scenario_file
from tests.readers import samples


def zipped(*files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return data.getvalue()


def cellwise(change):
    return lambda text: "\n".join(change(line.split(",")) for line in text.splitlines())


def on_header(change):
    return lambda text: change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]


SAVES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped(
        ("__MACOSX/._x", "junk"), ("README.txt", "hello"), ("folder/x", text)
    ),
}
SHEETS = {
    "tabs": cellwise("\t".join),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": cellwise(
        lambda row: ",".join(f'"{cell.replace(".", ",")}"' for cell in row)
    ),
    "title": lambda text: "[draft] Results, March; second try\n\n" + text,
    "empty columns": cellwise(lambda row: ",".join(row) + ",,"),
    "empty cells in a row": lambda text: text + ",,,\n",
    "upper-case header": on_header(str.upper),
    "reversed": cellwise(lambda row: ",".join(reversed(row))),
    "markdown": lambda text: (
        on_header(lambda row: row + "\n|:--|---:|")(
            cellwise(lambda r: f"| {' | '.join(r)} |")(text)
        )
        if "," in text
        else text.replace("\n", "\n-----\n", 1)
    ),
    "spaces": cellwise(lambda row: " , ".join(row) + " "),
}
LEDGER = "payload_bits,efficiency,power_dbm,distance_m,max_rounds,failure,expected_rounds\n"
LEDGER += "99,0.5,-5,80,2,1.5e-3,1.125\n"
CURVE = "payload_bits,efficiency,snr_db,bler\n99,0.5,-2.5,0.9\n99,0.5,-2,0.5\n99,0.5,-1.125,0.02\n"
TABLES = {
    "frames": (samples.TABLE, lambda path: list(read_frames(path))),
    "ledger": (LEDGER, lambda path: load_link(str(path)).digest),
    "waterfall": (CURVE, lambda path: load_link(str(path)).digest),
    "known": ("token\ncafé\nNA\n007\ntraffic light\n", lambda path: load_known(path).tokens),
}
TEXTS = TABLES | {
    "json": (json.dumps(samples.LINES, indent=1, ensure_ascii=False), TABLES["frames"][1]),
    "lines": (
        "\n".join(json.dumps(r, ensure_ascii=False) for r in samples.LINES),
        TABLES["frames"][1],
    ),
    "questions": (
        json.dumps(samples.QUESTIONS, indent=1),
        lambda path: list(read_frames(path.with_name("graphs.json"), path)),
    ),
    "scenario": (
        'distance_m = 410\ncritical_relations = ["près"]\n',
        lambda path: Scenario(**read_scenario_file(path)[0]),
    ),
}


@pytest.mark.parametrize(
    ("kind", "way"),
    [(k, w) for k in TEXTS for w in SAVES] + [(k, w) for k in TABLES for w in SHEETS],
)
def test_the_result_is_the_clean_files(write, kind, way):
    text, read = TEXTS[kind]
    write("graphs.json", samples.GRAPHS)
    assert read(write("saved", (SAVES | SHEETS)[way](text))) == read(write("clean", text))


def test_known_tokens_stay_text(write):
    expected = {"na", "007", "null", "東京", "a, b"}
    assert load_known(write("k.txt", 'NA\n007\nnull\n東京\n"a, b"\n')).tokens == expected
    assert load_known(write("k.json", sorted(expected))).tokens == expected
    with pytest.raises(InputError, match=r"k\.txt, row 1: has 3 values"):
        load_known(write("k.txt", "car,bus,road\n"))


def test_a_guessed_code_page_is_noted(write):
    assert "Windows-1252" in read_frames(write("t.csv", samples.TABLE.encode("cp1252"))).notes[0]


def test_an_archive_of_several_files_is_ambiguous(write):
    with pytest.raises(InputError, match=re.escape("holds 2 files (a.csv, b.csv)")):
        read_frames(write("two.zip", zipped(("a.csv", samples.TABLE), ("b.csv", samples.TABLE))))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(("x", data))])
def test_unpacking_stops_at_the_limit(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 250 times its size"):
        read_frames(write("large", pack(b" " * (8 << 20))))


@pytest.mark.parametrize(
    "words", ["é", "дорога", "道路 車", "€→§¶", "ÃÂ", "🚗", "ğ İ ß", "½ ¼ ²", "٣ ٤"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32"])
def test_any_script_is_read_as_it_was_written(write, words, encoding):
    text = f"frame,subject,relation,object\n1,{words},on,{words}\n"
    assert read_text(write("t.csv", text.encode(encoding))).data == text.encode()


def test_brackets_in_strings_are_not_nesting(write):
    token = '\\"' + "[" * 200 + "\\"
    assert (
        read_frames(write("t.json", {"triplets": [[token, "b", "c"]]}))[0].triplets[0][0] == token
    )
