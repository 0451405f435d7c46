"""A policy with arguments, written as text: `Exact=static-da(search=exact, sweeps=50)`."""

import ast
import glob
import itertools
import os
import re
from collections.abc import Iterator
from typing import Any

from harqenv.base.errors import InputError, quoted

_CALL = re.compile(r"(.*?\.py:\w+|.*?\.(?:zip|onnx)(?=\()|[^(]*\w)\s*\((.*)\)\s*", re.S)
_WORDS = {"true": True, "false": False, "none": None}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def split(text: str) -> list[str]:
    """Split at the commas outside brackets."""
    ends = itertools.pairwise([-1, *_outside_brackets(text, ","), len(text)])
    return [item for after, end in ends if (item := text[after + 1 : end].strip())]


def labelled(text: str) -> tuple[str, str]:
    """Split LABEL=POLICY. The label is empty if there is none, as in runs/lr=0.1/model.zip."""
    places = [-1, *_outside_brackets(text, "=")]
    place = next((at for at in places[:-1] if _names_a_file(text[at + 1 :].strip())), places[-1])
    if place < 0 or text.count("(", 0, place) > text.count(")", 0, place):
        return "", text
    label, policy = text[:place].strip(), text[place + 1 :].strip()
    if not (label and policy):
        raise InputError(f"write a policy with a label as LABEL=POLICY; got {quoted(text)}")
    return label, policy


def _names_a_file(policy: str) -> bool:
    path = glob.escape(os.path.expanduser(re.sub(r"(?<=\.py):\w+$", "", without_arguments(policy))))
    return bool(glob.glob(re.sub(r"\{(seed|task)\}", "*", path)))


def _outside_brackets(text: str, mark: str) -> Iterator[int]:
    """Yield the places of a mark. A bracket that never closes is an ordinary character."""
    index = 0
    while index < len(text):
        if text[index] == mark:
            yield index
        elif text[index] in _CLOSING or (text[index] in "'\"" and _begins_value(text, index)):
            index = _end_of_group(text, index) or index
        index += 1


def _begins_value(text: str, index: int) -> bool:
    """Say whether a value may begin here. An apostrophe in a file's name opens no string."""
    return text[:index].rstrip().endswith("=")


def _end_of_group(text: str, first: int) -> int | None:
    awaited: list[str] = []
    for index in range(first, len(text)):
        character, in_string = text[index], bool(awaited) and awaited[-1] in "'\""
        if awaited and character == awaited[-1]:
            awaited.pop()
            if not awaited:
                return index
        elif not in_string and character in "([{'\"":
            awaited.append(_CLOSING.get(character, character))
    return None


def without_arguments(text: str) -> str:
    return call[1] if (call := _CALL.fullmatch(text)) else text


def arguments_of(text: str) -> dict[str, Any]:
    """Read the arguments as literals, so that nothing is run. A bare word is a string."""
    if not (call := _CALL.fullmatch(text)):
        return {}
    arguments = {}
    for item in split(call[2]):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not name.isidentifier():
            raise InputError(f"{text}: write each argument as name=value; got {quoted(item)}")
        if name in arguments:
            raise InputError(f"{text}: {name} is given twice")
        try:
            arguments[name] = _literal(value)
        except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            raise InputError(
                f"{text}: {name} must be a number, a word, text in quotes, or a list of numbers "
                f"and quoted text; got {quoted(value)}"
            ) from None
    return arguments


def _literal(value: str) -> Any:
    if re.fullmatch(r"[^\W\d][\w.-]*", value):
        return _WORDS.get(value.lower(), value)
    return ast.literal_eval(value)
