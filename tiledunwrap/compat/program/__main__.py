"""`python -m tiledunwrap.compat.program` is `snaphu-tiledunwrap`."""

import sys

from tiledunwrap.compat.program import main

sys.exit(main())
