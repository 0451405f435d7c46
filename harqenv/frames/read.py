"""Recognize a file's format from its content, and hand it to its reader."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from harqenv.errors import InputError, located
from harqenv.files import jsons
from harqenv.files.tables import columns_present
from harqenv.files.text import Member, Text, members, only, read_text
from harqenv.frames import gqa, open_images, plain, vidor, visual_genome
from harqenv.frames.builder import Builder
from harqenv.frames.frameset import FrameSet
from harqenv.frames.weights import Weighting

if TYPE_CHECKING:
    from harqenv.scenario import Scenario

FilePath = str | os.PathLike[str]


def read_frames(
    path: FilePath, questions: FilePath | None = None, *, scenario: "Scenario | None" = None
) -> FrameSet:
    """The frames in a file, folder or archive, as a sequence of `Frame`s.

    `questions` goes with GQA scene graphs. `scenario` gives the task-weight parameters, where they
    are not the paper's. The result's `skipped` and `notes` say what was left out or assumed.
    """
    from harqenv.scenario import Scenario

    return read_source(path, questions, (scenario or Scenario()).weighting)


def read_source(path: FilePath, questions: FilePath | None, weighting: Weighting) -> FrameSet:
    builder = Builder(str(path), "", weighting)
    found = members(path)
    videos = [member for member in found if member.file_name.endswith(".json")]
    if len(found) > 1 and videos and vidor.is_vidor(jsons.split(videos[0].read())):
        builder.format = "vidor"
        builder.skipped["files that are not JSON"] += len(found) - len(videos)
        for member in videos:
            text = _noted(builder, member.read())
            jsons.split(text)  # for its checks, and messages with line and column
            vidor.read_video(builder, text)
    else:
        main = only(path, [m for m in found if not open_images.is_label_table(m.name)] or found)
        text = _noted(builder, main.read())
        if not text.data or text.data.isspace():
            raise InputError(f"{text.name}: is empty")
        if text.is_json:
            _read_json(builder, text, questions)
        elif columns_present(text, open_images.COLUMNS) > columns_present(text, plain.COLUMNS):
            builder.format = "open-images"
            open_images.read_open_images(builder, text, _label_tables(Path(path), found, main))
        else:
            only(path, found)
            builder.format = "triplets"
            plain.read_table(builder, text)
        del text  # a large file's bytes need not wait for the sorting
    if questions is not None and builder.format != "gqa":
        raise InputError(f"{questions}: questions go with GQA scene graphs, which {path} is not")
    return builder.finish()


def _noted(builder: Builder, text: Text) -> Text:
    builder.notes += text.notes
    return text


def _label_tables(path: Path, found: list[Member], main: Member) -> Iterator[Text]:
    if len(found) == 1:
        beside = (file for file in sorted(path.expanduser().parent.iterdir()) if file.is_file())
        names = [file for file in beside if open_images.is_label_table(file.name)]
        found = [member for file in names for member in members(file)]
    return (m.read() for m in found if m.name != main.name and open_images.is_label_table(m.name))


def _first_keys(document: jsons.Document) -> set[str]:
    return set().union(*map(jsons.keys, itertools.islice(document.records.values(), 20)))


def _read_json(builder: Builder, text: Text, questions: FilePath | None) -> None:
    document = jsons.split(text)
    if not document.records:
        raise InputError(f"{text.name}: holds no records")
    if vidor.is_vidor(document):
        builder.format = "vidor"
        vidor.read_video(builder, text)
        return
    if "frames" in document.records:
        with located(document.place("frames")):
            items = jsons.parse(document.records["frames"], list[msgspec.Raw])
        document = jsons.listing(text.name, items)
    elif document.is_object and plain.is_plain(set(document.records)):
        document = jsons.listing(text.name, [msgspec.Raw(text.data)])
    keys = _first_keys(document)
    verdicts = map(visual_genome.is_visual_genome, document.records.values())
    if gqa.is_questions(keys):
        swapped = "; the two files seem to be swapped" if questions is not None else ""
        raise InputError(f"{text.name}: holds GQA questions, not scene graphs{swapped}")
    if next((verdict for verdict in verdicts if verdict is not None), False):
        builder.format = "visual-genome"
        visual_genome.read_visual_genome(builder, document)
    elif plain.is_plain(keys):
        builder.format = "triplets"
        plain.read_json(builder, document)
    elif document.is_object and gqa.is_graphs(keys):
        builder.format = "gqa"
        gqa.read_gqa(
            builder, document, None if questions is None else _questions(builder, questions)
        )
    else:
        raise InputError(
            f"{document.place(next(iter(document.records), 'frames'))}: not a known format; "
            "expected frames with 'triplets', GQA scene graphs, Visual Genome relationships or a "
            "VidOR video"
        )


def _questions(builder: Builder, path: FilePath) -> jsons.Document:
    document = jsons.split(_noted(builder, read_text(path)))
    keys = _first_keys(document)
    if not gqa.is_questions(keys):
        found = "GQA scene graphs" if gqa.is_graphs(keys) else "no record with an 'imageId'"
        raise InputError(f"{document.name}: should hold GQA questions, but holds {found}")
    return document
