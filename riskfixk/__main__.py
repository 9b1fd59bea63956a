"""``python -m riskfixk`` is the command line."""

import sys

from riskfixk.cli import main

if __name__ == "__main__":
    sys.exit(main())
