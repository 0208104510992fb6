import sys

from pdes.cli.main import main

sys.exit(main())
