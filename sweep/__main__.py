"""`python -m pmsweep`."""

from .cli import main

raise SystemExit(main())
