"""harqenv inspect, of a link or a trace."""

from typing import Any

from harqenv.base.errors import InputError, listed
from harqenv.cli.printing import print_json, print_notes
from harqenv.cli.setup import Setup
from harqenv.files.terminal import print_table
from harqenv.link.ledger import Ledger
from harqenv.link.waterfall import Waterfalls
from harqenv.link.waterfall_fit import capacity_snr_db
from harqenv.readers.links.read import load_link
from harqenv.scenario import Scenario, fields


def _describe_ledger(ledger: Ledger) -> dict[str, Any]:
    return {"format": "ledger", "grid": ledger.grid, "notes": list(ledger.remarks)}


def _describe_link(scenario: Scenario) -> dict[str, Any]:
    link, notes = scenario.replace(combining="chase").link_model, scenario.link_notes
    if isinstance(link, Ledger):
        return _describe_ledger(link)
    if not isinstance(link, Waterfalls):
        return {"format": scenario.link, "notes": notes}
    curves = [
        {
            "efficiency": efficiency,
            **probit._asdict(),
            "above_capacity_db": round(probit.midpoint_db - capacity_snr_db(efficiency), 4),
        }
        for efficiency, probits in link.probits.items()
        for probit in probits
    ]
    return {"format": "waterfalls", "curves": curves, "notes": notes}


def _show(facts: dict[str, Any], as_json: bool) -> None:
    print_notes(facts["notes"])
    if as_json:
        print_json(facts)
        return
    rows = [[key, f"{value:,g}"] for key, value in facts.items() if isinstance(value, int | float)]
    rows += [[axis, listed(values)] for axis, values in facts.get("grid", {}).items()]
    if curves := facts.get("curves"):
        rows.append(["curves", f"{len(curves):,}"])
    print_table(["format", facts["format"]], rows, left=(0, 1))
    if curves:
        print_table(
            ["efficiency", "payload bits", "midpoint Es/N0 dB", "spread dB", "above capacity dB"],
            [
                [f"{efficiency:g}", f"{bits:,g}", *(f"{db:.2f}" for db in decibels)]
                for efficiency, bits, *decibels in map(dict.values, curves)
            ],
            left=(),
        )


def show_link(setup: Setup, as_json: bool) -> None:
    try:
        facts = _describe_link(setup.scenario())
    except InputError as error:
        # A ledger's grid is most wanted when the scenario is not on it.
        columns = fields.checked(Scenario, "link_columns", setup.typed.get("link_columns", ()))
        try:
            rows = fields.checked(Scenario, "link_rows", setup.typed.get("link_rows", ()))
            link = load_link(setup.typed["link"], fields.as_mapping(columns), rows=rows)
        except InputError:
            raise error from None
        if not isinstance(link, Ledger):
            raise
        facts = _describe_ledger(link)
        facts["notes"].append(str(error))
    _show(facts, as_json)


def show_trace(scenario: Scenario, as_json: bool) -> None:
    assert scenario.measured_trace  # the command has set `trace`
    _show(scenario.measured_trace.facts(), as_json)
