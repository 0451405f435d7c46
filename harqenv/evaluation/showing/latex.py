"""Finished tables in LaTeX, for the package booktabs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from harqenv.files.output import printable

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # these would continue the \\ before them
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "±": r"$\pm$"}
)
_COLUMN_LETTERS = 56  # in a column of a two-column page
_SMALL, _LARGE = 1e-3, 1e5  # beyond these, a mean is written with a power of ten
MARKS = {
    "*": "passed its limits by more than another policy, so it is not comparable",
    r"\dagger": "too few losses were seen to estimate this",
}


class Cell(NamedTuple):
    mean: float = math.nan
    ci95: float = math.nan
    marks: tuple[str, ...] = ()  # of MARKS


class Column(NamedTuple):
    title: str
    cells: Sequence[Cell]
    best: int  # 1 if more is better, -1 if less is, and 0 if neither


class Block(NamedTuple):
    """A table is one block of columns, or several under each other with the same rows."""

    title: str
    columns: Sequence[Column]


def escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES).replace("--", "-{}-")


def _power(cell: Cell) -> int:
    size = abs(cell.mean)
    return math.floor(math.log10(size)) if 0 < size < _SMALL or _LARGE <= size < math.inf else 0


def _decimals(cell: Cell) -> int:
    """Keep two digits of the interval, and from two to four of the mean."""
    scale = 10.0 ** _power(cell)
    first = -math.floor(math.log10(abs(cell.mean) / scale)) if cell.mean else 0
    wanted = 1 - math.floor(math.log10(cell.ci95 / scale)) if cell.ci95 > 0 else first + 2
    return max(min(max(wanted, first + 1), first + 3), 0)


def _written(column: Column, fixed: int | None) -> list[str]:
    """Each cell is two in LaTeX, so that the means line up. All that round to the best are bold."""
    defined = [cell for cell in column.cells if math.isfinite(cell.mean)]
    plain = [cell for cell in defined if cell.mean and not _power(cell)]
    shared = max(map(_decimals, [cell for cell in plain if cell.ci95 > 0] or plain), default=0)

    def parts(cell: Cell) -> tuple[str, str, int]:
        power = _power(cell)
        decimals = min(_decimals(cell) + 1, shared) if cell.ci95 > 0 else shared
        decimals = min(_decimals(cell), 2) if power else decimals if fixed is None else fixed
        mean, ci95 = (f"{value / 10.0**power:.{decimals}f}" for value in cell[:2])
        return mean, rf" \pm {ci95}" if cell.ci95 > 0 else "", power

    rivals = [cell for cell in defined if "*" not in cell.marks]
    best = max(rivals, key=lambda cell: column.best * cell.mean, default=None)
    texts = []
    for cell in column.cells:
        if not math.isfinite(cell.mean):
            texts.append("-- &")
            continue
        mean, interval, power = parts(cell)
        is_rival = column.best and len(defined) > 1 and not cell.marks
        if best and is_rival and parts(best)[::2] == (mean, power):
            mean = rf"\mathbf{{{mean}}}"
        if power and interval:
            mean, interval = f"({mean}", f"{interval})"
        rest = interval + rf" \cdot 10^{{{power}}}" * bool(power)
        rest += rf"\,^{{{''.join(cell.marks)}}}" * bool(cell.marks)
        texts.append(f"${mean}$ &" + f" ${{}}{rest}$" * bool(rest))
    return texts


def _across(columns: int, title: str) -> str:
    return rf"\multicolumn{{{columns}}}{{c}}{{{escaped(title)}}}"


def table(
    caption: str, rows: Sequence[str], blocks: Sequence[Block], decimals: int | None = None
) -> str:
    """Write a table with a row for each policy. All texts are plain, and are escaped here."""
    most = 2 * max(len(block.columns) for block in blocks)
    lines, letters = list[str](), 0
    for block in blocks:
        lines.append(r"\midrule" if lines else r"\toprule")
        if block.title:
            lines.append(rf"& {_across(most, block.title)} \\")
            lines.append(rf"\cmidrule(l){{2-{most + 1}}}")
        titles = ["Policy", *(_across(2, column.title) for column in block.columns)]
        written = (_written(column, decimals) for column in block.columns)
        cells = zip(map(escaped, rows), *written, strict=True)
        lines += [" & ".join(titles) + r" \\", r"\midrule"]
        lines += [" & ".join(row) + r" \\" for row in cells]
        letters = max(letters, sum(3 + max(len(c.title), 15) for c in block.columns))
    columns = [column for block in blocks for column in block.columns]
    used = {mark for column in columns for cell in column.cells for mark in cell.marks}
    bold = "The best mean of a column is in bold"
    said = [escaped(caption), f"{bold}, unless it has a mark." if used else f"{bold}."]
    said += [f"$^{{{mark}}}$: {meaning}." for mark, meaning in MARKS.items() if mark in used]
    kind = "table" if letters + max(map(len, rows)) <= _COLUMN_LETTERS else "table*"
    head = [r"% needs \usepackage{booktabs}", rf"\begin{{{kind}}}[t]", r"\centering\footnotesize"]
    head += [rf"\caption{{{' '.join(said)}}}\smallskip"]
    head += [rf"\begin{{tabular}}{{l*{{{most // 2}}}{{r@{{}}l}}}}"]
    return "\n".join([*head, *lines, r"\bottomrule", r"\end{tabular}", rf"\end{{{kind}}}"]) + "\n"
