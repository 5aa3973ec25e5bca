"""Format 1. Later releases may add columns and tables; any other change needs a new number."""

import pyarrow as pa

from pmsweep.solver.model.settings import Count, Settings
from pmsweep.solver.parameters import declared

from ..records.runs import DEFAULTS, RULES, TERMS

FORMAT = 1
FORMAT_KEY = b"pmsweep.format_version"

TEXT, WHOLE, REAL, FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()

_TYPES = {int: WHOLE, float: REAL, bool: FLAG}

# Parameter -> column, where a figure has the parameter's name.
RENAMED = {name: each.column for name, each in declared(Settings).items() if each.column}

PARAMETERS = {
    RENAMED.get(name, name): _TYPES.get(declared(Settings)[name].kind.type, TEXT)
    for name in DEFAULTS
}

# Runs of one instance that agree in these solve the same problem, so their bounds combine.
CONSTRAINTS = tuple(RENAMED.get(name, name) for name in (*declared(Count), *TERMS))

FIGURES = {
    "lower_bound": REAL,
    "upper_bound": REAL,
    "gap": REAL,
    "p": WHOLE,
    "iterations": WHOLE,
    "seconds": REAL,
    "stop_reason": TEXT,
    "service_cost": REAL,
    "opening_cost": REAL,
    "penalty_cost": REAL,
    "mean_distance": REAL,
    "dual_bound": REAL,
    "nodes": WHOLE,
    "dual_seconds": REAL,
    "steering_bound": REAL,
    "unserved_weight": REAL,
    "cpu_seconds": REAL,
}

FACTS = {"n_clients": WHOLE, "n_sites": WHOLE, "metric": TEXT, "rounding": TEXT, "clusters": WHOLE}

ORIGIN = dict.fromkeys(
    ("host", "pmsweep_version", "python_version", "numpy_version", "numba_version"), TEXT
)

_REALS, _WHOLES = pa.list_(REAL), pa.list_(WHOLE)
_CASES = pa.list_(
    pa.struct(
        dict.fromkeys(("parent", "p_min", "p_max", "site"), WHOLE)
        | {"is_open": FLAG, "children": WHOLE, "multipliers": _REALS}
        | {"opened": _WHOLES, "closed": _WHOLES, "client": WHOLE}
    )
)
_AREA = {"sites": _WHOLES, "clients": _WHOLES, "certificates": pa.list_(_REALS), "claims": _REALS}
PROOF = pa.struct(
    {"cases": _CASES, "caps": _REALS, "areas": pa.list_(pa.struct(_AREA | {"cases": _CASES}))}
)
# What a case of `PROOF` says of a group of sites. `area` is -1 for the run's own tree.
QUOTAS = pa.list_(
    pa.struct(
        {"area": WHOLE, "case": WHOLE, "group": _WHOLES, "most": WHOLE, "group_prices": _REALS}
    )
)

PHASES = pa.list_(
    pa.struct({"name": TEXT, "seconds": REAL, "lower_bound": REAL, "upper_bound": REAL})
)

FLOWS = {
    "flow_clients": _WHOLES,
    "flow_sites": _WHOLES,
    "flow_shares": _REALS,
    "flow_distances": _REALS,
}

# A sweep's own axes (a template's constants, reader options) follow as further columns of `runs`.
_COLUMNS = {
    "runs": {"run_id": TEXT, "status": TEXT, "instance": TEXT}
    | PARAMETERS
    | {"template": TEXT, "step_code": TEXT, "shared": FLAG}
    | FIGURES
    | {"medians": pa.list_(TEXT), "error": TEXT, "fingerprint": TEXT}
    | FACTS
    | {"finished": pa.timestamp("ms", "UTC"), "backend": TEXT, "threads": WHOLE, "revision": WHOLE}
    | ORIGIN,
    "traces": {
        "run_id": TEXT,
        "iteration": WHOLE,
        "seconds": REAL,
        "lower_bound": REAL,
        "upper_bound": REAL,
    },
    "solutions": {"run_id": TEXT, "medians": pa.list_(WHOLE), "median_ids": pa.list_(TEXT)}
    | {"site_loads": _REALS}
    | FLOWS
    | {"phases": PHASES},
    "multipliers": {"run_id": TEXT, "certificates": pa.list_(_REALS), "proof_parts": PROOF}
    | {"proof_quotas": QUOTAS, "initial_multipliers": _REALS},
    "instances": {"fingerprint": TEXT, "name": TEXT, "source": TEXT, "options": TEXT}
    | FACTS
    | {"default_p": WHOLE, "notes": TEXT, "reader_revision": WHOLE, "relative_paths": TEXT},
    "penalties": {"penalty": TEXT, "values": TEXT},
    "trials": {"trial": WHOLE, "setting": TEXT, "state": TEXT, "problems": WHOLE}
    | {"iterations": WHOLE, "score": REAL},
    "plan": {"run_id": TEXT, "fingerprint": TEXT},
    "frontier": {"p": WHOLE}
    | dict.fromkeys(("lower_bound", "upper_bound", "gap", "dual_bound"), REAL)
    | {"medians": pa.list_(WHOLE), "median_ids": pa.list_(TEXT)}
    | dict.fromkeys(("run_id", "bound_run_id", "instance", "fingerprint"), TEXT)
    | {"force_open": TEXT, "force_closed": TEXT, "least_p": WHOLE, "most_p": WHOLE}
    | dict.fromkeys(("mean_distance", *RULES), REAL)
    | {"assignment": TEXT},
}

SCHEMAS = {table: pa.schema(columns) for table, columns in _COLUMNS.items()}

# Every run that is `ok` has rows in each of these.
DETAILS = ("traces", "solutions", "multipliers")
# The tables that grow, in the order of writing: whoever sees a run's row finds the others too.
APPENDED = ("penalties", *DETAILS, "runs")


def key_of(table: str) -> str:
    return SCHEMAS[table].names[0]


def part_name(table: str, number: int) -> str:
    return f"{table}/part-{number:06}.parquet"


def pending_name(table: str) -> str:
    return f".pending/{table}"


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table in this schema, with nulls for the columns that it lacks."""
    if table.schema.equals(schema):
        return table.replace_schema_metadata()
    present = set(table.column_names)
    columns = [
        table[field.name].cast(field.type)
        if field.name in present
        else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def widened(schema: pa.Schema, other: pa.Schema) -> pa.Schema:
    """The first schema, followed by the columns that only the second has."""
    present = set(schema.names)
    return pa.schema([*schema, *(field for field in other if field.name not in present)])
