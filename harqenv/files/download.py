"""A download that goes on where it stopped, if the server allows that."""

from pathlib import Path
from typing import Any

from harqenv.base.errors import RunError

_TIMEOUT_S, _CHUNK_BYTES = 60, 1 << 16
_PART, _NO_SUCH_RANGE = 206, 416  # HTTP's status codes


class Download:
    def __init__(self, url: str, path: Path) -> None:
        self.url, self.path = url, path
        # It exists while `path` can be resumed, and holds the server's mark of the file's version.
        self._version = path.with_name(f"{path.name}.version")

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._version.unlink(missing_ok=True)

    def finish(self) -> None:
        """Download the rest. After a failure or an interrupt, keep only what can be resumed."""
        import requests

        try:
            self._fetch()
        except BaseException as error:
            is_kept = self._bytes_so_far() > 0
            if not is_kept:
                self.discard()
            if not isinstance(error, requests.RequestException):
                raise
            then = "to go on from there" if is_kept else "to start it afresh"
            raise RunError(
                f"the download of {self.url} failed; run the command again {then}. {error}"
            ) from None

    def _bytes_so_far(self) -> int:
        return self.path.stat().st_size if self.path.exists() and self._version.exists() else 0

    def _fetch(self) -> None:
        import requests

        have_bytes, headers = self._bytes_so_far(), {"Accept-Encoding": "identity"}
        if have_bytes:
            headers["Range"] = f"bytes={have_bytes}-"
            if version := self._version.read_text():
                headers["If-Range"] = version  # if the file has changed, the server sends all of it
        with requests.get(self.url, headers=headers, stream=True, timeout=_TIMEOUT_S) as answer:
            sent_range = answer.headers.get("Content-Range", "")
            if have_bytes and sent_range == f"bytes */{have_bytes}":
                return  # it was whole already
            goes_on = answer.status_code == _PART and sent_range.startswith(f"bytes {have_bytes}-")
            if have_bytes and not goes_on and answer.status_code in (_PART, _NO_SUCH_RANGE):
                self.discard()
                self._fetch()
                return
            answer.raise_for_status()
            if not goes_on:
                self._begin(answer.headers)
            self._save(answer, have_bytes if goes_on else 0)

    def _begin(self, headers: Any) -> None:
        self.discard()
        if headers.get("Accept-Ranges") == "bytes":
            tag = headers.get("ETag", "W/")  # a weak one cannot vouch for the bytes
            self._version.write_text(headers.get("Last-Modified", "") if tag[:2] == "W/" else tag)

    def _save(self, answer: Any, have_bytes: int) -> None:
        import requests
        from tqdm import tqdm

        length = answer.headers.get("Content-Length", "")
        total = have_bytes + int(length) if length.isdigit() else None
        # A reply to a range may hold less than was asked for. This is the whole file's size.
        if (size := answer.headers.get("Content-Range", "").rpartition("/")[2]).isdigit():
            total = int(size)
        bar = tqdm(total=total, initial=have_bytes, unit="B", unit_scale=True, ncols=79)
        with bar, self.path.open("ab") as file:
            for chunk in answer.iter_content(_CHUNK_BYTES):
                bar.update(file.write(chunk))
        if total and self.path.stat().st_size < total:
            raise requests.ConnectionError("The server stopped before the end of the file")
