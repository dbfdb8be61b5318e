"""Why a run or a fit failed, kept on file for the report, which another job may write."""

import traceback
from contextlib import suppress
from pathlib import Path

from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.io.atomic import replacing


def reason(error: Exception) -> str:
    text = str(error) if isinstance(error, HpcdsmcError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())


def record(path: Path, error: Exception) -> str:
    """The first line is the reason, which is also returned. A fault of the program adds its traceback."""
    details = "" if isinstance(error, HpcdsmcError) else "".join(traceback.format_exception(error))
    # The failure may well be that nothing can be written.
    with suppress(HpcdsmcError, OSError), replacing(path) as temporary:
        temporary.write_text(f"{reason(error)}\n{details}", "utf-8", "replace")
    return reason(error)


def recorded(path: Path) -> str | None:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.readline(2000).strip() or None
    except OSError:
        return None


def clear(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
