"""``python -m redispatch`` does what the ``redispatch`` command does."""

import sys

from redispatch.cli import main

if __name__ == "__main__":
    sys.exit(main())
