"""From a scenario's `link` to its model, and from there to the kernels' arrays."""

import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harqenv.errors import InputError, located, suggestion
from harqenv.files.tables import Columns, columns_present
from harqenv.files.text import Text, members, read_text, without_readme
from harqenv.link import curve_files, ledger
from harqenv.link.base import LinkModel, OwnLink, Rayleigh
from harqenv.link.budget import linear, mean_snr_db
from harqenv.link.radio import ACTION, Radio
from harqenv.link.waterfall import fit_waterfalls
from harqenv.plugins import Plugin, names_code

if TYPE_CHECKING:
    from harqenv.scenario import Scenario

NAMES = ("rayleigh", "nr-ldpc")
NR_COUNTS = Path(__file__).parent / "data" / "nr_ldpc.csv"


def load_link(link: Any) -> LinkModel:
    if not isinstance(link, str):
        return link if isinstance(link, LinkModel) else OwnLink(link)
    if link == "rayleigh":
        return Rayleigh()
    if link == "nr-ldpc":
        return _from_texts(link, (Text(link, read_text(NR_COUNTS).data),))
    if names_code(link):
        return OwnLink(Plugin.read(link))
    if not os.path.exists(os.path.expanduser(link)):
        raise InputError(
            f"link {link!r} is not a file, nor one of {', '.join(NAMES)}{suggestion(link, NAMES)}"
        )
    return _from_texts(link, tuple(member.read() for member in without_readme(members(link))))


def _format(text: Text) -> Columns | None:
    if text.is_json:
        return None
    formats = (ledger.COLUMNS, curve_files.PLAIN, curve_files.OAI)
    # A ledger with a misspelt column has more in common with a ledger than with a waterfall.
    return max(formats, key=lambda columns: round(columns_present(text, columns), 1))


@functools.lru_cache(maxsize=4)
def _from_texts(name: str, texts: tuple[Text, ...]) -> LinkModel:
    columns = _format(texts[0])
    if len(texts) > 1 and (
        columns is ledger.COLUMNS or any(_format(t) is not columns for t in texts)
    ):
        raise InputError(f"{name}: several files must all be waterfalls of one format")
    if columns is ledger.COLUMNS:
        return ledger.read_ledger(texts[0])
    curves: curve_files.Curves = {}
    remarks: list[str] = []
    for text in texts:
        found, notes = (
            (curve_files.read_sionna(text), [])
            if columns is None
            else curve_files.read_curve_table(text, columns)
        )
        for bits, efficiency in curves.keys() & found.keys():
            raise InputError(
                f"{text.name}: another file has {bits} bits at efficiency {efficiency:g} too"
            )
        curves |= found
        remarks += [*text.notes, *notes]
    with located(name):
        return fit_waterfalls(name, curves, remarks)


def make_radio(scenario: "Scenario", largest_bits: int) -> Radio:
    actions = [
        (mcs, efficiency, mean_snr_db(scenario, power_dbm), linear(power_dbm - 30), depth)
        for mcs, efficiency in enumerate(scenario.efficiencies)
        for power_dbm in scenario.powers_dbm
        for depth in range(1, scenario.max_rounds + 1)
    ]
    return Radio(
        scenario.link_model.curves(scenario, largest_bits),
        np.array(actions, ACTION),
        scenario.max_rounds,
        scenario.bandwidth_hz,
        scenario.feedback_s,
        scenario.circuit_power_w,
        scenario.feedback_power_w,
    )
