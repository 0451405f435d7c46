"""The manual's code runs, and its tables and links are true."""

import base64
import dataclasses
import re
import shlex

import make_manual
import nbclient
import nbformat
import pytest
from figures.common import STORED
from figures.plans import comparison
from figures.units import read_trace
from manual import names
from manual.examples import EXAMPLE

import harqenv
from harqenv.cli.listing import catalogue
from tests.support import DATA, GQA, ROOT, needs_data

DOCS = ROOT / "docs"
README, TUTORIAL = ROOT / "README.md", DOCS / "tutorial.md"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def is_shown(printed, shown):
    parts = (re.escape(" ".join(part.split())) for part in re.split(r"(?m)^\.\.\.$", shown))
    return re.fullmatch(".*".join(parts), " ".join(printed.split()))


@pytest.fixture
def check_outputs(request):
    """Takes a page, and what each of its examples printed."""

    def check(page, outputs):
        text = page.read_text()
        for example, printed in reversed(list(zip(EXAMPLE.finditer(text), outputs, strict=True))):
            if example["output"] is None or is_shown(printed, example["output"]):
                continue
            assert request.config.getoption("--update-manual"), f"{example[0]}\nprints\n{printed}"
            lines = [line.rstrip() for line in printed.rstrip().splitlines()]
            if (shown := example["output"].splitlines())[-1:] == ["..."]:
                lines = [*lines[: len(shown) - 1], "..."]
            start, end = example.span("output")
            page.write_text(text := "\n".join([text[:start] + lines[0], *lines[1:], text[end:]]))

    return check


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text() and p != TUTORIAL], ids=lambda p: p.name
)
@pytest.mark.slow
def test_examples_run_and_print_what_is_shown(page, cli, write, capsys, check_outputs):
    if page.name == "learning.md":
        pytest.importorskip("sb3_contrib")
    variables, outputs = {}, []
    for mark, name, language, code, *_ in EXAMPLE.findall(page.read_text()):
        printed = ""
        if mark == "file":
            write(name, code)
        elif language == "python":
            # A long training or comparison runs briefly.
            exec(re.sub(r"(total_timesteps|sessions)=\d[\d_]{2,}", r"\1=2", code), variables)
            printed = capsys.readouterr().out
        elif language == "bash" and not mark:
            printed = "".join(run_line(line, cli) for line in code.splitlines())
        outputs.append(printed)
    check_outputs(page, outputs)


def run_line(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make" and arguments != ["compare"]:
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        return ""
    ran = cli(*arguments)
    assert ran.code == 0 and ran.out, ran.err
    return ran.out


@pytest.mark.slow
def test_the_notebook_runs_and_gives_the_tutorials_outputs(tmp_path, request, check_outputs):
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    for example, outputs in zip(EXAMPLE.finditer(TUTORIAL.read_text()), cells, strict=True):
        pictures = [one.data["image/png"] for one in outputs if "image/png" in one.get("data", {})]
        assert len(pictures) == bool(example["picture"])
        if pictures and request.config.getoption("--update-manual"):
            (DOCS / example["picture"]).write_bytes(base64.b64decode(pictures[0]))
    printed = ("".join(one.text for one in cell if one.get("name") == "stdout") for cell in cells)
    check_outputs(TUTORIAL, list(printed))


def test_the_generated_parts_are_current():
    stale = [
        path.name for path, text in make_manual.generated().items() if path.read_text() != text
    ]
    assert stale == [], "run make manual"


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)#"]*)(?:#([^)]*))?', page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_scenario_field_is_described():
    text = (ROOT / "docs" / "scenario.md").read_text()
    assert [f.name for f in dataclasses.fields(harqenv.Scenario) if f"`{f.name}`" not in text] == []


def test_every_page_and_every_policy_can_be_found():
    pages = [page.name for page in PAGES[1:]]
    in_site = re.findall(r"- (\w+\.md)", (ROOT / "mkdocs.yml").read_text())
    in_readme = re.findall(r"\(docs/(\w+\.md)\)", README.read_text().partition("## Manual")[2])
    assert in_site == in_readme and sorted(in_site) == pages
    table = (DOCS / "policies.md").read_text()
    assert [name for name in catalogue()["policies"] if f"\n| `{name}` |" not in table] == []


def test_every_public_name_says_what_it_is():
    exported = [one for module in names.MODULES for one in names.exports(module)]
    public = exported + [member for one in exported for member in names.members(one)]
    assert len(public) > 300 and [one.path for one in public if not one.has_docstring] == []


def test_the_readmes_findings_are_figures_of_the_stored_tables():
    manual = "".join(one.read_text() for one in PAGES)
    tables = "".join(re.findall(r"<!-- make manual: .*?<!-- end -->", manual, re.S))
    figures = re.findall(r"\*\*([\d.]+ ± [\d.]+%?)\*\*", README.read_text())
    assert len(figures) > 3 and [one for one in figures if f" {one} " not in tables] == []


@needs_data
@pytest.mark.slow
def test_the_stored_comparison_is_what_the_code_gives():
    assert comparison(harqenv.Scenario(**GQA)) == (STORED / "comparison.GQA.md").read_text()


def test_the_citation_has_this_version():
    assert f"\nversion: {harqenv.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@needs_data
def test_the_manuals_function_reads_the_layered_trace():
    frames = read_trace(DATA / "video" / "mot17-10-quality.trace")
    assert len(frames) == 50 and frames[0].bits[:2] == (8 * 3907, 8 * 2453)
    assert frames[0].weights[:4] == pytest.approx((9.43, 0.93, 1.59, 9.73))
    assert frames[0].needs == harqenv.Scenario.named("video").frames[0].needs
