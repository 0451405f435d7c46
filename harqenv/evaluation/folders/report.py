"""The files of a finished comparison: tables, plots and one HTML page."""

import base64
import json
from pathlib import Path

from harqenv.base.version import VERSION
from harqenv.evaluation.results import Results
from harqenv.evaluation.running.engines import Submit
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.showing.pages import as_html
from harqenv.evaluation.showing.quantities import worded
from harqenv.files.output import write_atomically, write_csv
from harqenv.scenario import Scenario
from harqenv.scenario.toml_file import field_values
from harqenv.scenario.units import GRAPH_FIELDS


def write_report(folder: Path, plan: Plan, results: Results, submit: Submit) -> None:
    """The slow parts go to `submit`, because they would be a tenth of a sweep's time."""
    frames = submit(write_csv, folder / "frames.csv", results.frames)

    from harqenv.evaluation.showing import plots, style

    drawn = {
        worded(name.replace("_", " "), results): submit(style.save, figure, folder / "plots" / name)
        for name, figure in plots.figures(results)
    }
    write_csv(folder / "summary.csv", results.summary)
    if len(results.senders):
        write_csv(folder / "senders.csv", results.senders)
    write_atomically(folder / "summary.json", json.dumps(results.to_json(), indent=1))
    images = [(name, base64.b64encode(png.result()).decode()) for name, png in drawn.items()]
    frames.result()
    run = plan.run
    each, defaults = [point.fields for point in run.points], field_values(Scenario())
    idle = GRAPH_FIELDS if all(point.has_units for point in run.points) else ()
    shown = [name for name in defaults if name not in idle]
    fields = {name: list(dict.fromkeys(str(values[name]) for values in each)) for name in shown}
    page = as_html(
        "report.html",
        results,
        title=f"Sweep over {', '.join(run.over)}" if run.over else "Comparison of policies",
        version=VERSION,
        images=images,
        wide=len(run.over) != 1,
        panels=len(run.over) > 1,
        fields=[
            (name, "; ".join(values), values != [str(defaults[name])])
            for name, values in fields.items()
        ],
    )
    write_atomically(folder / "report.html", page)
