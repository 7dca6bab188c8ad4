import sys

from railbench.cli._main import main

sys.exit(main())
