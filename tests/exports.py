"""Random instances, saved as pandas, numpy and R save them."""

import io
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

TOWNS = ["Alder", "Birch Hill", "Cedar", "Damson", "Elm", "Fir", "Gum", "Hazel", "Ivy", "Juniper"]
TOWNS += ["Kauri", "Larch", "Maple", "Nutmeg", "Oak", "Pine", "Quince", "Rowan", "Spruce", "Teak"]


class Case(NamedTuple):
    frame: pd.DataFrame
    truth: np.ndarray  # the coordinates, or the distances
    hints: list[dict]  # each, options that a user might give


def labels(random, count, kind, stem):
    """As many ids of a kind; None leaves them to pandas and R."""
    match kind:
        case "from 1":
            return list(range(1, count + 1))
        case "codes":
            return sorted(random.choice(np.arange(1000, 9999), count, replace=False).tolist())
        case "series":
            return [f"{stem}{at}" for at in range(count)]
        case "words":
            return [name + " Depot" * (stem == "S") for name in TOWNS[:count]]
    return None


def numbers(random, shape):
    values = random.uniform(1, 100, shape)
    return [values, values.round(1), values.round().astype(int)][random.integers(3)]


def any_of(random, *choices):
    return choices[random.integers(len(choices))]


def kind_of_id(random):
    return any_of(random, None, None, "from 1", "codes", "series", "words")


def points(random):
    count, axes = random.integers(5, 20), random.integers(2, 5)
    values = numbers(random, (count, axes))
    names = [None, [f"x{at + 1}" for at in range(axes)]]
    names += [[*"xy"], ["east", "north"], ["Height", "Width"]] if axes == 2 else []
    rows = labels(random, count, any_of(random, None, None, "from 1", "series", "words"), "p")
    return Case(pd.DataFrame(values, rows, any_of(random, *names)), values, [{}])


def distances(random, count):
    places = random.uniform(0, 70, (count, 2))
    values = 1 + np.linalg.norm(places[:, None] - places, axis=2) ** any_of(random, 1, 1, 1.1)
    values = any_of(random, values, values.round(1), values.round().astype(int))
    np.fill_diagonal(values, 0)
    return values


def matrix(random):
    count = random.integers(4, 12)
    if random.random() < 0.5:
        ids = labels(random, count, kind_of_id(random), "p")
        values = distances(random, count)
        return Case(pd.DataFrame(values, ids, ids), values, [{}, {"format": "matrix"}])
    values = numbers(random, (count, random.integers(2, 8)))
    rows = labels(random, count, kind_of_id(random), "p")
    columns = labels(random, values.shape[1], kind_of_id(random), "S")
    # Nothing tells an oblong table of bare numbers from points.
    return Case(pd.DataFrame(values, rows, columns), values, [{"format": "matrix"}])


def gaps(random):
    """A matrix in which some cells, but no whole row or column, say that there is no route."""
    frame, values, _ = matrix(random)
    blank = (random.random(values.shape) < 0.3) & (values > 0)
    blank &= ~blank.all(axis=0) & ~blank.all(axis=1, keepdims=True)
    hint = {"format": "matrix", "missing": "unreachable"}
    return Case(frame.mask(blank), np.where(blank, np.inf, values), [hint])


def pairs(random):
    count = random.integers(4, 8)
    if random.random() < 0.5:
        values = distances(random, count)
        clients = sites = labels(random, count, kind_of_id(random), "p") or range(count)
    else:
        values = numbers(random, (count, random.integers(2, 4)))
        clients, sites = (
            labels(random, size, kind_of_id(random), stem) or range(size)
            for size, stem in zip(values.shape, "pS", strict=True)
        )
    names = any_of(
        random,
        [0, 1, 2],
        ["client", "site", "distance"],
        ["from_id", "to_id", "travel_time"],
        ["origin", "destination", "value"],
        ["Var1", "Var2", "Freq"],
        ["level_0", "level_1", 0],
    )
    rows = [(*ends, x) for ends, x in zip(product(clients, sites), values.flat, strict=True)]
    return Case(pd.DataFrame(rows, columns=names), values, [{}, {"format": "pairs"}])


def by_pandas(frame, **how):
    return frame.to_csv(**how).encode()


def by_r(frame, sep, corner=False, rows=True, header=True, quote=True):
    """R numbers rows from 1, calls columns V1, V2, and writes 15 digits with no `.0`."""

    def text(cell):
        return f'"{cell}"' if quote else str(cell).replace(" ", "_")

    def shown(cell):
        return text(cell) if isinstance(cell, str) else f"{cell:.15g}".replace("nan", "NA")

    def own(index, stem):
        unnamed = list(index) == list(range(len(index)))
        return [f"{stem}{at + 1}" for at in range(len(index))] if unnamed else index

    lines = [[text("")] * (corner and rows) + [*map(text, own(frame.columns, "V"))]] * header
    for name, cells in zip(own(frame.index, ""), frame.itertuples(index=False), strict=True):
        lines.append([text(name)] * rows + [*map(shown, cells)])
    return "".join(sep.join(line) + "\n" for line in lines).encode()


def by_numpy(frame, save=np.savetxt, **how):
    if not all(kind in "if" for kind in frame.dtypes.map(lambda dtype: dtype.kind)):
        return None
    save(file := io.BytesIO(), frame.to_numpy(), **how)
    return file.getvalue()


BOTH = (True, False)
WRITERS = {
    **{
        f"to_csv(index={index}, header={header}, sep={sep!r})": partial(
            by_pandas, index=index, header=header, sep=sep
        )
        for index, header, sep in product(BOTH, BOTH, ",\t")
    },
    "savetxt": by_numpy,
    "savetxt(%.15g)": partial(by_numpy, fmt="%.15g", delimiter=","),
    "save": partial(by_numpy, save=np.save),
    **{
        f"write.csv(row.names={rows})": partial(by_r, sep=",", corner=True, rows=rows)
        for rows in BOTH
    },
    **{
        f"write.table(row.names={rows}, col.names={header}, quote={quote})": partial(
            by_r, sep=" ", rows=rows, header=header, quote=quote
        )
        for rows, header, quote in product(BOTH, BOTH, BOTH)
    },
}
KINDS = {"points": points, "matrix": matrix, "gaps": gaps, "pairs": pairs}


def content_of(instance):
    """The coordinates, or the distances with infinity for each pair that is not stored."""
    if instance.points is not None:
        return instance.points
    if instance.matrix is not None:
        return instance.matrix
    dense = np.full((instance.n_clients, instance.n_sites), np.inf)
    clients = np.repeat(np.arange(instance.n_clients), np.diff(instance.pair_starts))
    dense[clients, instance.pair_sites] = instance.pair_distances
    return dense


def is_clean(instance, kind, truth):
    found = content_of(instance)
    alike = (instance.points is not None) == (kind == "points") and found.shape == truth.shape
    return alike and np.allclose(found, truth, rtol=1e-12) and (instance.weights == 1).all()
