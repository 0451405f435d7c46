"""Long names of policies and files, cut to fit without becoming alike."""

from collections.abc import Iterable

from harqenv.files.output import printable


def short_names(names: Iterable[str], width: int) -> dict[str, str]:
    """Map each name to a label of at most `width` characters that no other name has."""
    texts = {name: printable(name) for name in names}
    ends = {name: _end(text, width) for name, text in texts.items()}
    labels = dict(ends)
    for name, text in texts.items():
        alike = [texts[other] for other in texts if ends[other] == ends[name]]
        if len(alike) > 1 and len(text) > width:  # show where they part, and then the end
            parting = [len(set(letters)) > 1 for letters in zip(*alike, strict=False)]
            start = max([*parting, True].index(True) - width // 4, 0)
            part = ("..." if start else "") + text[start : start + width // 2]
            labels[name] = part + _end(text, width - len(part))
    if len(set(labels.values())) < len(labels):
        return {
            name: text if len(text) <= width else f"{n}:{_end(text, width - len(str(n)) - 1)}"
            for n, (name, text) in enumerate(texts.items(), 1)
        }
    return labels


def _end(text: str, width: int) -> str:
    return text if len(text) <= width else f"...{text[len(text) - max(width - 3, 0) :]}"
