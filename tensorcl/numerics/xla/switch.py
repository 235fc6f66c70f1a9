"""Whether the devices of this folder are in use."""

import os

# Read when a program is traced. After a change, call `jax.clear_caches()`.
STEERING = os.environ.get("TENSORCL_PLAIN_XLA", "0") in ("", "0")
