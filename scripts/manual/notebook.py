"""The tutorial as a Jupyter notebook."""

import json
from typing import Any

from manual.examples import EXAMPLE


def _cell(kind: str, source: str) -> dict[str, Any]:
    cell: dict[str, Any] = {"execution_count": None, "outputs": []} if kind == "code" else {}
    lines = source.strip().splitlines(keepends=True)
    return {"cell_type": kind, "metadata": {}, "source": lines} | cell


def notebook(page: str) -> str:
    """Make the notebook, without the page's outputs and pictures, which running it makes."""
    cells, end = [], 0
    for example in EXAMPLE.finditer(page):
        saving = f"%%writefile {example['name']}\n" if example["mark"] == "file" else ""
        cells.append(_cell("markdown", page[end : example.start()]))
        cells.append(_cell("code", saving + example["code"]))
        end = example.end()
    cells.append(_cell("markdown", page[end:]))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    document = {
        "cells": [cell for cell in cells if cell["source"]],
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 4,
    }
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"
