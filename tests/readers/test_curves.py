"""Curves in simulators' own units give the same waterfall."""

import json

import pytest

from harqenv import InputError, Scenario
from harqenv.readers.links.read import load_link
from tests.readers import samples
from tests.readers.samples import AFF3CT, LTE, SIM_BER, curve
from tests.support import DATA, needs_data

OURS = "payload_bits,efficiency,snr_db,bler"
PLAIN = curve(OURS, "256,1,{db},{p}")
OAI = "SNR;MCS;TBS;rate;err0;trials0"


@pytest.mark.parametrize(
    ("text", "columns", "efficiency", "midpoint_db", "note"),
    [
        (curve(OURS.replace("snr", "ebno"), "256,0.5,{db},{p}"), "", 0.5, -1.90, "-3.01 dB"),
        (curve(f"{OURS} (%)", "256,1,{db},{n}e-1"), "", 1, 1.11, ""),
        (curve(f"{OURS}_pct", "256,1,{db},{p:.0%}"), "", 1, 1.11, ""),
        (samples.CODED, "", 1, 1.11, ""),
        (curve("tbs,mod,rate,snr,fer", "256,16-QAM,1/4,{db},{p}"), "", 1, 1.11, ""),
        (curve("tbs,Qm,R x1024,snr,bler", "256,2,512,{db},{p}"), "code_rate=R x1024", 1, 1.11, ""),
        (curve("TBS,rate,SNR,BLER", "256,1,{db},{p}"), "efficiency=rate", 1, 1.11, ""),
        (curve("x,y", "{db},{p}"), "snr_db=x,bler=y,payload_bits=256,efficiency=1", 1, 1.11, ""),
        (PLAIN + "256,1,3,\n256,1,4,NaN\n256,1,5,-\n", "", 1, 1.11, "unmeasured points (3)"),
        (curve(OAI, "{db};7;256;1;{n};1000") + "3;7;256;1;0;0\n", "", 1, 1.11, "points (1)"),
        (f"{OAI}\n0;7;256;1;0;0" + curve("", "{db};7;;;{n};1000"), "", 1, 1.11, "curve above"),
        (LTE, "", 0.8, 1.11, "LTE code rate"),
        (LTE, "efficiency=rate", 0.4, 1.11, "over 5 dB more than the channel's capacity"),
        (curve(OAI, "{db};6;256;0.877;{n};1000"), "", 0.877, 1.11, ""),
        (SIM_BER, "efficiency=0.5", 0.5, -1.90, "bits over blocks"),
        (SIM_BER.replace("\r", "\r\n"), "code_rate=1/2,modulation=QPSK", 1, 1.11, "Eb/N0"),
        (SIM_BER, "efficiency=0.5,snr_db=EbNo [dB]", 0.5, 1.11, "3.01 dB off"),
        (AFF3CT, "", 1, 1.11, ""),
        (AFF3CT.replace("#", "\x1b[1m#\x1b[0m").replace(" ", "\xa0"), "", 1, 1.11, ""),
        (AFF3CT, "efficiency=0.5", 0.5, 1.11, "imply an efficiency of 1, not 0.5"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_units_and_layouts(write, text, columns, efficiency, midpoint_db, note):
    scenario = Scenario(link=write("in", text), link_columns=columns)
    ((bits, *probit),) = scenario.link_model.probits[efficiency]
    assert (bits, probit) == (256, pytest.approx([midpoint_db, 0.47], abs=0.005))
    said = " ".join(scenario.link_notes[:-1])  # the last is about the one payload
    assert note in said and bool(note) == bool(said)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{OURS} (%)\n256,1,2.2,0.95\n256,1,2.4,0.3\n256,1,2.6,0.08\n", "no curve crosses"),
        (curve(OURS, "256,1,{db},{n}e-1"), r"put \(%\) in the header"),
        ("0.5\t0.9\n1.0\t0.6\n", "payload_bits, efficiency, snr_db"),
        ("SNR,MCS0,MCS1\n-6,0.9,1\n", "one row for each point"),
        (
            curve("TBS,rate,SNR,BLER", "256,1,{db},{p}"),
            "or a code rate that needs a modulation.*efficiency=rate",
        ),
        (curve("tbs,modulation_order,rate,snr,bler", "256,4,0.5,{db},{p}"), "is no modulation"),
        (SIM_BER, r"lacks the column efficiency.*Eb/N0 \+ 10 log10"),
        (AFF3CT * 2, "holds 2 simulations"),
        (AFF3CT.replace("AWGN", "RAYLEIGH"), "the channel is RAYLEIGH"),
        (f"{OURS}\n256,1,0,\n", "no measured point"),
        (b"MATLAB 5.0 MAT-file\0\xff", "is a MATLAB file; export a CSV"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_say_the_way_out(write, text, message):
    with pytest.raises(InputError, match=message):
        Scenario(link=write("in", text))


def pusch(index, mcs, midpoint_db):
    entry = {
        "CBS": {"256": {"BLER": [1, 0.9, 0.5, 0.1, float("nan")]}},
        "SNR_db": [midpoint_db + step for step in (-2, -0.7, 0, 0.7, 2)],
    }
    return json.dumps({"category": {"0": {"index": {str(index): {"MCS": {str(mcs): entry}}}}}})


@pytest.mark.parametrize(
    ("table", "columns", "efficiency", "note"),
    [
        ((2, 4, 2), "", 1.1758, "without transform precoding, by its distance"),
        ((2, 4, -8), "", 0.1523, "with transform precoding, by its distance"),
        ((2, 4, 2), "transform_precoding=true", 0.1523, "more than the channel's capacity"),
        ((1, 17, 9), "transform_precoding=true", 2.7305, "unmeasured points (1)"),
        ((1, 17, 9), "transform_precoding=false", 2.5664, "unmeasured points (1)"),
        ((1, 28, 19), "", 5.5547, "unmeasured points (1)"),
    ],
)
def test_pusch_with_and_without_transform_precoding(write, table, columns, efficiency, note):
    scenario = Scenario(link=write("p.json", pusch(*table)), link_columns=columns)
    assert scenario.efficiencies == (efficiency,) and note in " ".join(scenario.link_notes)


def test_where_a_pusch_table_cannot_tell_the_user_is_asked(write):
    with pytest.raises(InputError, match=r"cannot tell.*transform_precoding=false.*precoding=true"):
        Scenario(link=write("p.json", pusch(1, 17, 9)))


def test_link_columns_on_the_command_line_and_in_a_ledger(write, cli):
    path = write("sim.txt", SIM_BER)
    options = "--link", path, "--link-columns=efficiency=0.5"
    assert cli("ledger", *options, "--out=l.csv").code == 0
    assert cli("allocate", "synthetic", *options, "--json").json["packets"][0]["efficiency"] == 0.5
    text = path.with_name("l.csv").read_text()
    renamed = write("r.csv", text.replace("failure", "p"))
    assert load_link(str(renamed), {"failure": "p"}).digest == load_link("l.csv").digest
    assert "did you mean 'efficiency'" in cli("inspect", path, "--link-columns=efficency=1").err


@needs_data
def test_oais_lte_tables_give_the_code_rate():
    scenario = Scenario(link=DATA / "bler" / "oai_lte")
    assert scenario.efficiencies == pytest.approx([0.378, 0.693, 1.069, 1.530], abs=1e-3)
    assert "capacity" not in " ".join(scenario.link_notes)
