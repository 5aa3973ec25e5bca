"""Both sweeps are whole and agree, and the first ran on both hosts."""

import sys

import pandas as pd

submitted, job = (pd.read_parquet(f"{store}/runs").set_index("run_id") for store in sys.argv[1:])
print("Runs by host, ray submit:", submitted["host"].value_counts().to_dict())
print("Runs by host, ray job submit:", job["host"].value_counts().to_dict())
assert set(submitted["host"]) == {"head", "worker"}
assert set(submitted["status"]) == {"ok"} and len(submitted) == 80
figures = ["lower_bound", "upper_bound", "p", "iterations"]
pd.testing.assert_frame_equal(submitted[figures].sort_index(), job[figures].sort_index())
