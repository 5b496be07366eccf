"""`python -m baremetalisp` is the `blisp` command."""

import sys

from baremetalisp.cli.main import main

sys.exit(main())
