import sys

from railbench._cli.app import main

sys.exit(main())
