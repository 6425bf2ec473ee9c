"""Tables in the form in which a chart carries them. `unpack` in packing.js undoes it."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

_EPOCH = pd.Timestamp(0, tz="UTC")


def pack(table: pd.DataFrame, keys: list[str]) -> dict[str, Any]:
    """The series that `keys` name, one after the other, each in order of the first other column.

    All values are float32, so unknown stays NaN. Text and a `time` become places in a list, a `day`
    its number, and columns in ns or dB whole thousandths. With the bytes of each significance
    together, a daily table deflates to about three bytes a row.
    """
    names = [name for name in table if name not in keys]
    table = table.assign(**{key: _in_order(table[key]) for key in keys})
    table = table.sort_values([*keys, names[0]])
    columns, labels = {}, {}
    scales: dict[str, float] = {}
    for name in names:
        column = table[name]
        if name == "day":
            columns[name], scales[name] = (column - _EPOCH).dt.days, 86_400_000
        elif name == "time":
            columns[name], times = column.factorize(sort=True)
            labels[name] = times.as_unit("ms").asi8.tolist()
        elif name.endswith(("_ns", "_db")):
            columns[name], scales[name] = (1e3 * column).round(), 1e-3
        elif column.dtype.kind in "biuf":
            columns[name] = column
        else:
            columns[name], texts = column.factorize()
            labels[name] = list(texts)
    values = np.array([pd.Series(column).astype(float) for column in columns.values()], "<f4")
    planes = values.reshape(-1).view(np.uint8).reshape(-1, 4).T
    series = [{"size": len(table)}]
    if keys:
        series = table.groupby(keys, sort=False).size().reset_index(name="size").to_dict("records")
    return {
        "series": series,
        "columns": names,
        "labels": labels,
        "scales": scales,
        "bytes": base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode(),
    }


def _in_order(labels: pd.Series) -> pd.Series:
    """As categories, which sort fast, in the order of their text. An unknown label is empty."""
    labels = labels.astype("category")
    return labels.cat.set_categories(sorted({"", *labels.cat.categories})).fillna("")
