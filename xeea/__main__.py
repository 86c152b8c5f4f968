"""Run the command as ``python -m xeea``."""

import sys

from xeea._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
