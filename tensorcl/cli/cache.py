"""Keep compiled programs between runs of the command line."""

import os

import jax

from tensorcl.io.text.cache import cache_folder


def enable_compilation_cache() -> None:
    """Turn on JAX's persistent cache, leaving alone whatever the user has set."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        if (folder := cache_folder()) is None:  # compile afresh
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX keeps only programs that took a second to compile, but small ones add up.
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
