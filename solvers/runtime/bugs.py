"""An exception that nobody planned for is a bug: it says so, and leaves its traceback in a log file."""

import logging
import platform
import threading
import traceback
from importlib.metadata import version
from logging.handlers import RotatingFileHandler

from gridvol.models.files.disk import state_folder

_LOG_BYTES = 2**20
_WRITING = threading.Lock()


def _log(error: BaseException) -> str:
    """Says where the traceback went."""
    path = state_folder() / "gridvol.log"
    text = f"Gridvol {version('gridvol')}, Python {platform.python_version()}, {platform.platform()}\n"
    record = logging.makeLogRecord({"msg": text + "".join(traceback.format_exception(error))})
    with _WRITING:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            handler = RotatingFileHandler(path, "a", _LOG_BYTES, 1, "utf-8", errors="backslashreplace")
        except OSError:
            traceback.print_exception(error)
            return f"the traceback on standard error, since {path} cannot be written"
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        handler.handle(record)
        handler.close()
    return f"the traceback in {path}"


def explain_unexpected(error: BaseException) -> str:
    """The message for an exception that is neither an InputError nor a SolverError."""
    if isinstance(error, MemoryError):
        return "there is not enough memory; use a coarser grid, fewer paths or a looser tolerance"
    where = _log(error)
    if isinstance(error, OverflowError | FloatingPointError):
        return f"a number overflowed; check the size of the inputs. If they are ordinary, report {where}"
    return f"this is a bug in Gridvol ({type(error).__name__}: {str(error)[:200]}); please report it with {where}"
