"""`python -m dpmf` is the `dpmf` command."""

from dpmf._cli import main

raise SystemExit(main())
