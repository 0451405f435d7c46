"""Build the manual as a site in site/, with the README as its first page.

python scripts/make_site.py
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from manual.names import MODULES

ROOT = Path(__file__).resolve().parents[1]
PAGES = ROOT / "build" / "manual"  # mkdocs.yml names it too

if __name__ == "__main__":
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES)
    readme = (ROOT / "README.md").read_text("utf-8")
    (PAGES / "index.md").write_text(re.sub(r"(?<=\]\()docs/", "", readme), "utf-8")
    # The site replaces the list of public names by their whole docstrings.
    modules = "".join(f"\n::: {module}\n" for module in MODULES)
    (PAGES / "reference.md").write_text(f"# Python names\n{modules}", "utf-8")
    build = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    sys.exit(subprocess.run(build, cwd=ROOT, check=False).returncode)
