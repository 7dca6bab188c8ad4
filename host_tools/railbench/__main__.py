import sys

from railbench._cli.main import main

sys.exit(main())
