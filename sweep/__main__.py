"""`python -m pmsweep`."""

from pmsweep.cli import main

raise SystemExit(main())
