"""`python -m tensorcl` is the `tensorcl` command."""

import sys

from tensorcl.cli import main

if __name__ == "__main__":
    sys.exit(main())
