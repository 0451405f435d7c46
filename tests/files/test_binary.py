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
    with pytest.raises(InputError, match="limit of 10 cells"):
        read_frames(write("t", saved("excel", samples.ROWS)))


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
