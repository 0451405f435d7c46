"""Telling the user something once, and from one process."""

import functools
import logging
import multiprocessing


@functools.cache
def say(note: str) -> None:
    if multiprocessing.parent_process() is None:
        logging.getLogger("harqenv").warning("note: %s", note)
