"""The hubverse's model output and target data."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from jaxcal._labels import _names as names
from jaxcal._labels._dialects._dialect import Dialect
from jaxcal._labels._dialects._quantiles import with_levels
from jaxcal._labels._dialects._samples import sample_rows
from jaxcal._labels._layout import Remarks
from jaxcal._labels._sources import Source
from jaxcal._support import ISO_DAY, listing

_TYPE, _ID, _ROUND, _VERSION = "output_type", "output_type_id", "round_id", "as_of"
_TYPES = ("mean", "median", "quantile", "cdf", "pmf", "sample")
# In oracle output, these types' rows hold the observed value itself.
_ORACLE_TYPES = ("sample", "quantile", "median", "mean")
# A file is named <round>-<team>-<model>, and kept in a folder <team>-<model>.
_DATED_FILE = re.compile(rf"({ISO_DAY})-(.+)")
_NAMED_FILE = re.compile(r"(.+)-([^-]+-[^-]+)")


class Hubverse(Dialect):
    def labels_in_name(self, stem: str, path: Path, columns: Collection[str]) -> dict[str, str]:
        if _ID not in columns or not (parts := _round_and_model(stem, path.resolve().parent.name)):
            return {}
        labels = {}
        if "model" not in columns:
            labels["model_id"] = parts[1]
        if not any(name in columns for name in names.ORIGIN_TIMES):
            labels[_ROUND] = parts[0]
        return labels

    def forecasts(self, table: Source, remarks: Remarks) -> Source:
        if _TYPE not in table or _ID not in table:
            return table
        kinds = {label.lower() for label in table.labels(_TYPE)}
        wanted = "quantile" if "quantile" in kinds and "sample" not in kinds else "sample"
        samples = sample_rows(table, _TYPE, (wanted,), remarks)
        if wanted == "quantile":
            samples = with_levels(samples, _ID, remarks)
        if odd := [label for label in table.labels(_TYPE) if label.lower() not in _TYPES]:
            raise ValueError(
                f"{table.where(_TYPE)} holds {listing(odd)}. Correct or remove those rows: the "
                f"hubverse's output types are {', '.join(_TYPES)}."
            )
        return samples.without([_TYPE])

    def observations(self, table: Source, forecasts: Source) -> Source:
        if _TYPE in table and "oracle_value" in table:
            kind = table.key(_TYPE)
            table = table.rows(np.isin(kind.text, _ORACLE_TYPES)[kind.codes])
        return table.without([_TYPE, _ID])

    def hinted(self, table: Source) -> Source:
        if _ID in table:
            table = table.with_hints(
                member=_ID, path="horizon", leads_from_zero=True, has_tasks=True
            )
        if _ROUND in table:
            table = table.with_hints(round=_ROUND)
        if _VERSION in table:
            table = table.with_hints(version=_VERSION)
        return table


def _round_and_model(stem: str, folder: str) -> tuple[str, ...] | None:
    if dated := _DATED_FILE.fullmatch(stem):
        return dated.groups()
    # Without a date, only a model's folder or a round's digit tells a hub's name from any other.
    if stem.endswith(f"-{folder}"):
        return stem.removesuffix(f"-{folder}"), folder
    named = _NAMED_FILE.fullmatch(stem)
    if named and re.search(r"\d", named[1]) and not re.search(r"-[\d-]+$", stem):
        return named.groups()
    return None
