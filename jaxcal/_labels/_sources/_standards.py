"""The tables of the hubverse, the Ecological Forecasting Initiative (EFI) and Stan."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcal._labels import _names as names
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources._source import Source
from jaxcal._support import UNNAMED, fold, layout_option, listing

_HUB_TYPES = ("mean", "median", "quantile", "cdf", "pmf", "sample")
# In the hubverse's oracle output, these types' rows hold the observed value itself.
_ORACLE_TYPES = ("sample", "quantile", "median", "mean")
_STAN_COLUMN = re.compile(r"(?P<name>\w+)[.\[](?P<time>\d+)(?:[.,](?P<rest>[\d.,]+))?\]?")


def sample_rows(table: Source, remarks: Remarks) -> Source:
    """The rows that hold samples, where a table also has room for quantiles or parameters."""
    if "output_type" in table and "output_type_id" in table:
        column, samples = "output_type", ["sample"]
    elif "family" in table and "parameter" in table:
        column, samples = "family", ["sample", "ensemble"]
    else:
        return table
    kind = table.key(column)
    is_sample = np.array([label.lower() in samples for label in kind.text])
    if not is_sample.any():
        raise ValueError(
            f"{table.where(column)} holds {listing(kind.text)}, but no 'sample'. Only samples say "
            "how the variables vary together, so the tests need those."
        )
    others = [label for label, wanted in zip(kind.text, is_sample, strict=True) if not wanted]
    if column == "output_type" and (odd := [x for x in others if x.lower() not in _HUB_TYPES]):
        raise ValueError(
            f"{table.where(column)} holds {listing(odd)}. Correct or remove those rows: the "
            f"hubverse's output types are {', '.join(_HUB_TYPES)}."
        )
    if others:
        remarks.note(f"Rows whose {column} is {listing(others)} are not used.", "rows_not_samples")
    table = table.rows(is_sample[kind.codes])
    return table.without([column]) if column == "output_type" else table


def oracle_rows(table: Source) -> Source:
    if "output_type" in table and "oracle_value" in table:
        kind = table.key("output_type")
        table = table.rows(np.isin(kind.text, _ORACLE_TYPES)[kind.codes])
    return table.without(["output_type", "output_type_id"])


def from_stan(table: Source, observed: Collection[str], layout: Layout) -> Source:
    """Stan's rows are draws, and its columns `y.t` or `y.t.k` periods. Any other table as it is."""
    arrays: dict[str, dict[str, re.Match[str]]] = {}
    for name in table.columns if table.from_stan else ():
        if match := _STAN_COLUMN.fullmatch(table.title(name)):
            arrays.setdefault(match["name"], {})[name] = match
    if not arrays:
        return replace(table, from_stan=False)
    partners = {name: names.observed_partner(fold(name), observed) for name in arrays}
    chosen = [name for name in arrays if fold(name) in map(fold, layout.value)]
    if not layout.value:
        chosen = [name for name in arrays if partners[name]] or list(arrays)[: len(arrays) == 1]
    if not chosen or len({partners[name] or name for name in chosen}) < len(chosen):
        raise ValueError(
            f"The forecasts are CmdStan's output, with the arrays {listing(arrays)}. Name the one "
            f"that holds the predictive draws with {layout_option(value=...)}."
        )
    cells = {column: match for name in chosen for column, match in arrays[name].items()}
    labels = [
        ".".join(filter(None, [partners[m["name"]] or m["name"], m["rest"]]))
        for m in cells.values()
    ]
    times = [int(match["time"]) for match in cells.values()]
    long = {
        "time": np.repeat(times, len(table)),
        "draw": np.tile(np.arange(1, len(table) + 1), len(cells)),
        "value": np.concatenate(table.numbers(cells)),
    }
    if len(set(labels)) > 1 or partners[chosen[0]]:
        long[names.VARIABLE] = pd.Categorical(labels).repeat(len(table))
    titles = (table.title(n) for n in table.columns if n not in (*cells, UNNAMED))
    spare = dict.fromkeys(re.split(r"[.\[]", t)[0] for t in titles if not t.endswith("__"))
    columns = {name: pd.Series(column, name=name) for name, column in long.items()}
    positions = {"time": max(times)}
    return Source(table.source, columns, positions=positions, spare=tuple(spare), from_stan=True)
