"""Runs the `pdes` command, for `python -m pdes`."""

import sys

from pdes.cli.main import main

sys.exit(main())
