"""The entry script for `ray submit` and `ray job submit`: `pmsweep run` on the cluster at hand.

    ray submit cluster.yaml cluster_sweep.py -- SPEC.toml --out DIR [options of pmsweep run]

Paths are the head's, relative to its home folder.
"""

import sys

from pmsweep.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", "--address", "auto", *sys.argv[1:]]))
