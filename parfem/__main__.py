"""`python -m parfem` is the `parfem` command."""

import sys

from parfem._cli.main import main

sys.exit(main())
