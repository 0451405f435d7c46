"""GQA's validation split in the user's cache. Only `fetch_gqa` uses the network."""

import hashlib
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from harqenv.base import limits
from harqenv.base.errors import InputError, RunError
from harqenv.files.download import Download
from harqenv.files.ownership import owning

GQA_URL = "https://downloads.cs.stanford.edu/nlp/data/gqa"


class GqaFile(NamedTuple):
    archive: str
    archive_mb: int  # roughly
    file: str
    sha256: str | None  # of the file; without one, the archive's own checksum is all there is


GQA = (
    GqaFile(
        "sceneGraphs.zip",
        43,
        "val_sceneGraphs.json",
        "3224baf1e87e56d0faa52a9d62bbd5cd79a6528e15957d0bd886de7f0d6c9a41",
    ),
    GqaFile("questions1.2.zip", 1400, "val_balanced_questions.json", None),
)


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("HARQENV_CACHE") or pooch.os_cache("harqenv")).expanduser()


def gqa_folder() -> Path:
    return cache_folder() / "gqa"


def gqa_files(questions: str | None) -> tuple[str, str]:
    """Return the fetched graphs, and the user's questions or else the fetched ones."""
    graphs, balanced = (gqa_folder() / part.file for part in GQA)
    if not graphs.is_file() or (questions is None and not balanced.is_file()):
        message = f"GQA is not in {graphs.parent}; run harqenv fetch gqa first"
        if os.path.exists("gqa"):
            message += "; for the file or folder of that name here, write ./gqa"
        raise InputError(message)
    return str(graphs), questions or str(balanced)


def fetch_gqa(say: Callable[[str], None]) -> Path:
    """Download what the cache lacks. A file enters it only whole and checked."""
    folder = gqa_folder()
    with owning(folder.parent):  # two downloads would append to one file
        _fetch_into(folder, say)
    return folder


def _fetch_into(folder: Path, say: Callable[[str], None]) -> None:
    base = (os.environ.get("HARQENV_GQA_URL") or GQA_URL).rstrip("/")
    lacking = [part for part in GQA if not _is_sound(folder / part.file, part)]
    if lacking:
        sizes = " and ".join(f"{part.archive} (about {part.archive_mb:,} MB)" for part in lacking)
        say(f"Downloading {sizes} from {base}. Only the validation files are kept.")
        folder.mkdir(parents=True, exist_ok=True)
    for left in folder.glob(".download*"):  # by a run that was killed
        shutil.rmtree(left, ignore_errors=True)
    for part in GQA:
        download = Download(f"{base}/{part.archive}", folder / f"{part.archive}.part")
        if part in lacking:
            download.finish()
            try:
                _keep(download, part, folder)
            except RunError:
                download.discard()
                raise
        download.discard()


def _keep(download: Download, part: GqaFile, folder: Path) -> None:
    with tempfile.TemporaryDirectory(prefix=".download", dir=folder) as scratch:
        file = Path(scratch, part.file)
        _extract(download.path, file, download.url)
        if not _is_sound(file, part):
            raise RunError(
                f"{part.file} from {download.url} does not have the recorded SHA-256, and was not "
                "kept. Try again; if GQA has changed it, download it yourself and give its path"
            )
        os.replace(file, folder / part.file)


def _is_sound(path: Path, part: GqaFile) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return part.sha256 in (None, hashlib.file_digest(file, "sha256").hexdigest())


def _extract(path: Path, target: Path, url: str) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            found = [e for e in archive.infolist() if PurePosixPath(e.filename).name == target.name]
            if len(found) != 1 or found[0].file_size > limits.FILE_BYTES:
                raise RunError(f"{url} does not hold one {target.name} within the limit of size")
            with archive.open(found[0]) as packed, target.open("wb") as file:
                shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise RunError(f"{url} came damaged or cut off ({error}); run the command again") from None
