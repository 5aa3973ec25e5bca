"""A run's proof as nested values of Arrow, and back as plain values."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.solver.model.proof import Proof

from .schema import PROOF, QUOTAS

_NO_QUOTA = {"group": (), "most": 0, "group_prices": ()}


def columns(proofs: Sequence[Proof | None]) -> tuple[pa.Array, pa.Array]:
    """`proof_parts` and `proof_quotas`. Few cases have a quota, so those stand apart."""
    quotas = [proof and [*_quotas(proof)] for proof in proofs]
    return pa.array(map(_plain, proofs), PROOF), pa.array(quotas, QUOTAS)


def read(parts: pa.Scalar, quotas: pa.Scalar) -> Any:
    """Like `as_py`, but lists of real numbers stay arrays, in which a null is NaN.

    Each case gets the fields of its quota. A quota that belongs to no case is passed over.
    """
    if not parts.is_valid:
        return None
    proof, listed = (_items(pa.repeat(value, 1))[0] for value in (parts, quotas))
    by_case = {(quota.pop("area"), quota.pop("case")): quota for quota in listed or () if quota}
    for area, holder in enumerate([proof, *(proof["areas"] or ())], -1):
        for number, case in enumerate((holder and holder["cases"]) or ()):
            if case is not None:
                case |= by_case.get((area, number), _NO_QUOTA)
    return proof


def _quotas(proof: Proof) -> Iterator[dict[str, Any]]:
    for area, cases in enumerate([proof.cases, *(each.cases for each in proof.areas)], -1):
        for number, case in enumerate(cases):
            if len(case.group) or len(case.group_prices):
                yield {"area": area, "case": number} | {k: getattr(case, k) for k in _NO_QUOTA}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 1):
        return [*map(_plain, value)]
    return value


def _items(array: pa.Array) -> list[Any]:
    items: list[Any]
    if pa.types.is_struct(array.type):
        names = [field.name for field in array.type]
        items = [
            dict(zip(names, row, strict=True))
            for row in zip(*map(_items, array.flatten()), strict=True)
        ]
    elif pa.types.is_list(array.type):
        flat, ends = array.flatten(), np.cumsum(array.value_lengths().fill_null(0).to_numpy())
        values = flat.to_numpy(False) if pa.types.is_floating(flat.type) else _items(flat)
        items = [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    else:
        return array.to_pylist()
    return [
        item if valid else None
        for item, valid in zip(items, array.is_valid().to_pylist(), strict=True)
    ]
