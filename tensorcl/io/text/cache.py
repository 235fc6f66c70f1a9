"""Where tensorcl keeps what it can compute again."""

import os
import sys
from pathlib import Path


def cache_folder(*parts: str) -> Path | None:
    """A folder of ours in the user's cache; None without a home, or with a read-only one."""
    try:
        ours = _user_cache_folder() / "tensorcl"
        ours.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = ours.joinpath(*parts)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def _user_cache_folder() -> Path:
    if folder := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
