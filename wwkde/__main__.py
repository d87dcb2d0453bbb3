import sys

from wwkde.cli import main

sys.exit(main())
