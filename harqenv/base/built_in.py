"""Importing our `controllers` where a user's own file or folder has taken that name.

The name stays the user's, and ours is imported as a package under this module. That works because
the modules of `controllers` import each other only by relative names.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

CONTROLLERS = Path(__file__).parents[2] / "controllers"
__path__ = [str(CONTROLLERS.parent)]  # where Python looks for the packages under this module


def import_built_in(module: str) -> ModuleType:
    """Import our own `controllers`, or one of its modules."""
    return importlib.import_module(f"{__name__}.{module}" if _rival() else module)


def clash_in(error: BaseException) -> str:
    """Word the remedy for an error that came of importing the wrong `controllers`."""
    missed = isinstance(error, ImportError | AttributeError) and "'controllers" in str(error)
    if not (missed and (rival := _rival())):
        return ""
    return f"; {rival} hides harqenv's package `controllers`: rename it to import from harqenv's"


def _rival() -> Path | None:
    """Find what `import controllers` gives, if that is not ours."""
    if "controllers" in sys.modules:
        file = getattr(sys.modules["controllers"], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec("controllers"), "origin", None)
    found = Path(file or "controllers")  # a folder without __init__.py has no file
    found = found.parent if found.name == "__init__.py" else found
    if not CONTROLLERS.is_dir() or (file and found.resolve() == CONTROLLERS.resolve()):
        return None
    return found
