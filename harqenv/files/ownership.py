"""One run at a time in a folder."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from harqenv.base.errors import InputError
from harqenv.base.notes import tell

_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP


@contextlib.contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it; raise `InputError` if one is in it.

    The lock is the operating system's, so it ends with the process, even one that is killed.
    """
    import filelock

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock would outlive a killed run. A singleton lets its holder enter again.
    lock = filelock.FileLock(
        folder.resolve() / ".harqenv.lock",
        blocking=False,
        is_singleton=True,
        fallback_to_soft=False,
    )
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(lock)
        except filelock.Timeout:
            raise InputError(
                f"{folder} is in use by another run. Wait for it, or give each run its own folder"
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            tell(f"the disk of {folder} has no locks, so do not start another run in that folder")
        yield
