"""The examples in a page of the manual, each with the output that the page shows for it."""

import re

# A comment above a block marks it as a file to save, or as too slow to run.
EXAMPLE = re.compile(
    r"(?:<!-- (?P<mark>file|not run): (?P<name>[^\n]*) -->\n)?"
    r"```(?P<language>\w+)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<picture>images/tutorial-[^)]*)\)\n)?",
    re.S,
)
