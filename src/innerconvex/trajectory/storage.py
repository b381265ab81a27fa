"""Paths as CSV and JSON files."""

from __future__ import annotations

import csv
import json
import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.stating.inputs import is_number

FORMAT, VERSION = "innerconvex trajectory", 1
_TABLES = ("signals", "variables", "parameters")


def write_csv(file: str | PathLike[str], columns: dict[str, Array], overwrite: bool) -> None:
    header = [
        name if values.ndim == 1 else f"{name}[{k}]" for name, values in columns.items() for k in range(values[0].size)
    ]
    rows = np.column_stack(list(columns.values())).tolist()
    with open(file, "w" if overwrite else "x", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([header, *rows])


def write_json(file: str | PathLike[str], record: dict[str, Any], overwrite: bool) -> None:
    text = json.dumps(_plain({"format": FORMAT, "version": VERSION, **record}), allow_nan=False)
    with open(file, "w" if overwrite else "x", encoding="utf-8") as stream:
        stream.write(text + "\n")


def _plain(value: Any) -> Any:
    """Return the value in JSON's types, which have only null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def load_json(file: str | PathLike[str]) -> dict[str, Any]:
    """Return what `TrajectoryResult.save_json` wrote, with arrays in place of lists of numbers."""
    try:
        record = json.loads(Path(file).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT or not is_number(record.get("version")):
        raise ValueError(f"{file} is not a saved trajectory")
    if record["version"] > VERSION:
        raise ValueError(f"{file} is in format {record['version']}; upgrade innerconvex to open it")
    try:
        for part in (record, *record.get("phases", {}).values()):
            part["time"] = np.array(part["time"], float)
            for table in _TABLES:
                part[table] = {name: np.array(values, float)[()] for name, values in part[table].items()}
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"{file} is a damaged trajectory: {error!r}") from None
    return record
