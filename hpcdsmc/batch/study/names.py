"""The names of a study's files, which follow from what they hold and not from their place in the sweep."""

import hashlib
import re

from hpcdsmc.analysis.study.runs import Values, shown

_LONGEST = 120  # characters
_UNSAFE = re.compile(r"[^A-Za-z0-9_.,=+-]")


def run_name(values: Values) -> str:
    """Like aspect_ratio=8,temperature=700nK."""
    parts = sorted(f"{key.partition('.')[2]}={_compact(value)}" for key, value in values.items())
    return file_name(",".join(parts) or "base")


def file_name(text: str) -> str:
    """`text` if any file system and shell takes it as it is. Otherwise a digest stands for what is lost."""
    if len(text) <= _LONGEST and not _UNSAFE.search(text) and not text.startswith("."):
        return text
    return f"{_UNSAFE.sub('_', text).lstrip('.')[: _LONGEST - 9]}-{digest(text)}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:8]


def _compact(value: object) -> str:
    if isinstance(value, list | tuple):
        return "_".join(map(_compact, value))
    return shown(value).replace(" ", "").replace("µ", "u").replace("μ", "u")
