import sys

from railbench._cli import main

sys.exit(main())
