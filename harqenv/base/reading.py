"""Reading a user's file whole."""

from pathlib import Path

from harqenv.base.errors import InputError


def file_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
