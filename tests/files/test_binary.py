"""Parquet and Excel give what the same rows give as text."""

import io
import pickle
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harqenv import InputError, Scenario, read_frames
from harqenv.base import limits
from harqenv.files import binary
from harqenv.files.members import read_text
from tests.readers import samples

pytest.importorskip("pyarrow")
openpyxl = pytest.importorskip("openpyxl")
each_kind = pytest.mark.parametrize("kind", ["parquet", "excel"])


def saved(kind, rows):
    data = io.BytesIO()
    getattr(pd.DataFrame(rows), f"to_{kind}")(data, index=False)
    return data.getvalue()


def from_text(kind, text):
    return saved(kind, pd.read_csv(io.StringIO(text), keep_default_na=False, dtype={"object": str}))


@each_kind
def test_frames_and_curves(write, kind):
    for text, digest in (
        (samples.TABLE, lambda path: read_frames(path).digest),
        (samples.CODED, lambda path: Scenario(link=path).link_model.digest),
    ):
        assert digest(write("binary", from_text(kind, text))) == digest(write("text", text))


def test_nested_parquet(write):
    picture = {"bytes": b"\xff"}
    rows = [{"frame": n, "triplets": t, "picture": picture} for n, t in enumerate(samples.STREET)]
    frames = read_frames(write("n", saved("parquet", rows)))
    assert [frame.triplets for frame in frames] == samples.STREET


def test_other_sheets_are_noted_and_a_percent_counts_once(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("first")
    sheet.append(["frame", "subject", "relation", "object", "score (%)"])
    sheet.append([1, "van", "on", "road", 0.25])
    sheet["E2"].number_format = "0.0%"
    book.create_sheet("second").append(["more"])
    book.save(tmp_path / "b.xlsx")
    frames = read_frames(tmp_path / "b.xlsx")
    assert frames[0].weights == (0.25,) and "did not use 'second'" in frames.notes[0]


@each_kind
def test_without_the_extra_the_message_names_it(write, monkeypatch, kind):
    path = write("t", saved(kind, samples.ROWS))
    for module in ("pyarrow", "openpyxl"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install 'harqenv\[tables\]'"):
        read_frames(path)


@each_kind
def test_unpacking_stops_at_the_limit(write, monkeypatch, kind):
    path = write("t", saved(kind, [samples.ROWS[0] | {"subject": "x" * 900}] * 500))
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "COMPRESSION_RATIO", 2)
    with pytest.raises(InputError, match="larger than the limit"):
        read_frames(path)


def test_a_sheet_has_a_limit_of_cells(write, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_CELLS", 10)
    rows = samples.ROWS * 7  # no other test's, since the latest sheet is not read again
    with pytest.raises(InputError, match="limit of 10 cells"):
        read_frames(write("t", saved("excel", rows)))


def test_a_pickle_is_named_and_not_opened(write):
    with pytest.raises(InputError, match="is a pickle"):
        read_frames(write("t.pkl", pickle.dumps(samples.ROWS)))


@each_kind
@settings(max_examples=60)
@given(place=st.floats(0, 1), piece=st.binary(max_size=4), cut=st.sampled_from([0, 1, 10_000]))
def test_damage_gives_frames_or_our_error(write, kind, place, piece, cut):
    data = saved(kind, samples.ROWS)
    at = int(place * len(data))
    try:
        assert len(read_frames(write("input", data[:at] + piece + data[at + len(piece) + cut :])))
    except InputError as error:
        assert "input" in str(error)


TWO = {"frame": "a", "subject": ["car", "bus"], "relation": "on", "object": "road"}


def test_a_formula_without_its_value_is_refused(write):
    data = saved("excel", TWO | {"weight": [1, "=5*2"]})
    with pytest.raises(InputError, match="the formula in cell E3 has no saved value"):
        read_frames(write("formulas.xlsx", data))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("column", ["frame", "object"])
def test_a_failed_formula_is_no_name(write, kind, column):
    good = {"frame": "f1", "subject": "car #1", "relation": "on", "object": "road"}
    table, data = pd.DataFrame([good, good | {column: "#N/A"}]), io.BytesIO()
    (table.to_csv if kind == "csv" else table.to_excel)(data, index=False)
    with pytest.raises(InputError, match=f"row 3, column '{column}': #N/A is a failed formula"):
        read_frames(write(f"failed.{kind}", data.getvalue()))


def test_merged_cells_count_in_each_of_their_rows(write, tmp_path):
    rows = pd.concat([pd.DataFrame(TWO | {"frame": id, "safety": id == "a"}) for id in "ab"])
    rows.set_index(["frame", "safety", "subject"]).to_excel(path := tmp_path / "merged.xlsx")
    assert len(openpyxl.load_workbook(path).active.merged_cells.ranges) == 4
    assert list(read_frames(path)) == list(read_frames(write("t.csv", rows.to_csv(index=False))))


def test_a_hidden_sheet_gives_way(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name in ("old", "new"):
            pd.DataFrame(TWO | {"frame": name}).to_excel(book, sheet_name=name, index=False)
        book.sheets["old"].sheet_state = "hidden"
    assert read_frames(path).ids == ["new"]


def test_an_evenly_spaced_index_is_a_column(write):
    rows = pd.DataFrame({"rsrp": [-80, -90, -85]}, pd.RangeIndex(0, 300, 100, name="time_ms"))
    traces = write("t.parquet", rows.to_parquet()), write("t.csv", rows.to_csv())
    assert len({Scenario(trace=path).measured_trace.digest for path in traces}) == 1


def test_durations_that_excel_holds_as_days_are_refused(write):
    rows = {"time_s": pd.to_timedelta(range(600), unit="s"), "rsrp": [-80, -90] * 300}
    with pytest.raises(InputError, match="count of days"):
        Scenario(trace=write("t.xlsx", saved("excel", rows)))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


ROWS = [["frame", "subject", "relation", "object"], ["a", "van", "on", "road"]]


def test_the_one_sheet_with_a_table_is_read(tmp_path):
    workbook(path := tmp_path / "b.xlsx", About=[["by", "us"], ["on", "Monday"]], Data=ROWS)
    assert "read the sheet 'Data'" in read_frames(path).notes[0]
    workbook(path, About=[["by us"]], Day=ROWS, Night=ROWS)
    with pytest.raises(InputError, match="the sheets 'Day', 'Night' could each be meant"):
        read_frames(path)


@pytest.mark.parametrize("title", ["BLER (%)", "BLER"])
@pytest.mark.parametrize(
    ("style", "scale"), [("0.00 %", 1), ("0.0%_)", 1), ("0%;[Red]-0%", 1), ('0.0"%"', 100)]
)
def test_a_cell_in_percent_is_what_it_shows(tmp_path, title, style, scale):
    points = (0.5, 0.9), (1, 0.6), (1.5, 0.2), (2, 0.03)
    rows = [["payload_bits", "efficiency", "snr_db", title]]
    book = workbook(
        path := tmp_path / "c.xlsx", S=rows + [[256, 1, a, scale * b] for a, b in points]
    )
    for cell in book["S"]["D"]:
        cell.number_format = style
    book.save(path)
    assert Scenario(link=path).link_model.threshold_db(256, 1) == pytest.approx(
        (1.11, 0.47), abs=0.01
    )


def test_only_the_cells_that_exist_become_text(tmp_path):
    book = workbook(path := tmp_path / "far.xlsx", S=ROWS)
    book["S"]["A1000000"], book["S"]["XFD1"] = " ", "remark"
    book.save(path)
    assert read_text(path).data == b"frame,subject,relation,object,remark\na,van,on,road\n"
    book["S"]["B5000"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="row 5000"):
        read_frames(path)


@pytest.mark.parametrize(
    ("limit", "words"),
    [("SOURCE_TRIPLETS", "200,000 rows; the limit"), ("RATIO_FREE_BYTES", "limit")],
)
def test_a_small_parquet_file_of_many_rows_is_refused_at_once(tmp_path, monkeypatch, limit, words):
    pd.DataFrame([ROWS[1]] * 200_000, columns=ROWS[0]).to_parquet(path := tmp_path / "many.parquet")
    monkeypatch.setattr(limits, limit, 100_000)
    written = []
    monkeypatch.setattr(binary, "_csv_line", lambda row: written.append(row) or "a,van,on,road\n")
    with pytest.raises(InputError, match=words):
        read_frames(path)
    assert len(written) < 1000


def test_a_parquet_folder_is_one_table(tmp_path):
    rows = pd.DataFrame([[f"f{n}", "van", "on", f"road {n}"] for n in range(12)], columns=ROWS[0])
    rows.to_parquet(tmp_path / "by_frame", partition_cols=["frame"])
    (parts := tmp_path / "parts").mkdir()
    (parts / "_SUCCESS").touch()
    for n in range(12):
        rows[n : n + 1].to_parquet(parts / f"part.{n}.parquet", index=False)
    for folder in (parts, tmp_path / "by_frame"):
        found = [[frame.id, *frame.triplets[0]] for frame in read_frames(folder)]
        assert found == rows.to_numpy().tolist()
    rows[["frame", "subject"]].to_parquet(parts / "part.12.parquet")
    with pytest.raises(InputError, match=r"part\.12\.parquet: has other columns"):
        read_frames(parts)


def test_a_very_wide_sheet_is_refused_by_its_limit(tmp_path):
    workbook(path := tmp_path / "wide.xlsx", S=[[*ROWS[0], *range(2000)], ROWS[1]])
    with pytest.raises(InputError, match="row 1 has more than the limit of 2,000 values"):
        read_frames(path)
