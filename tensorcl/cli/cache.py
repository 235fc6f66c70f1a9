"""Keep compiled programs between runs of the command line."""

import os
import sys
from pathlib import Path

import jax


def enable_compilation_cache() -> None:
    """Turn on JAX's persistent cache, leaving alone whatever the user has set."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        try:
            folder = _user_cache_folder() / "tensorcl"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):  # no home, or a read-only one: compile afresh
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX keeps only programs that took a second to compile, but small ones add up.
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _user_cache_folder() -> Path:
    if folder := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
