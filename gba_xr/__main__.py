"""``python -m gba_xr`` is the ``gba`` command."""

import sys

from _gba_command import main

if __name__ == "__main__":
    sys.exit(main())
