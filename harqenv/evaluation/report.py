"""The files of a finished comparison: tables, plots and one HTML page."""

import base64
import json
from pathlib import Path

import jinja2

import harqenv
from harqenv.evaluation import plots, tables
from harqenv.evaluation.plan import Plan
from harqenv.evaluation.results import Results
from harqenv.files.output import write_atomically, write_csv
from harqenv.scenario import Scenario
from harqenv.scenario_file import field_values


def write_report(folder: Path, plan: Plan, results: Results) -> None:
    write_csv(folder / "frames.csv", results.frames)
    write_csv(folder / "summary.csv", results.summary)
    write_atomically(folder / "summary.json", json.dumps(results.to_json(), indent=1))
    images = {}
    for name, figure in plots.figures(plan, results.summary).items():
        png = plots.rendered(figure, "png")
        write_atomically(folder / "plots" / f"{name}.png", png)
        write_atomically(folder / "plots" / f"{name}.pdf", plots.rendered(figure, "pdf"))
        images[name.replace("_", " ")] = base64.b64encode(png).decode()
    each, defaults = [field_values(point) for point in plan.points], field_values(Scenario())
    fields = {name: list(dict.fromkeys(str(values[name]) for values in each)) for name in defaults}
    template = jinja2.Template(
        Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True
    )
    page = template.render(
        title=f"Sweep over {', '.join(plan.over)}" if plan.over else "Comparison of policies",
        version=harqenv.__version__,
        caption=tables.caption(plan),
        notes=results.notes,
        images=images,
        wide=not plan.over or len(plan.over) > 1,
        points=[
            (tables.point_title(at), tables.point_tables(plan, results, point))
            for point, at in enumerate(plan.coordinates)
        ],
        fields=[
            (name, "; ".join(values), values != [str(defaults[name])])
            for name, values in fields.items()
        ],
    )
    write_atomically(folder / "report.html", page)
