"""Keeps a batch's finished cases in an SQLite file, whose commits survive a crash."""

from __future__ import annotations

import hashlib
import os
import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from innerconvex.model.stored import VERSION as RESULT_VERSION
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.studies.jobs import Job

VERSION = 1
_APPLICATION = 0x69636278  # marks the file as ours


def fingerprint(solver: Solver, jobs: Sequence[Job], time_limit: float | None) -> str:
    """Identify the work by the model's values at a few points, which unlike its bytes outlive a release."""
    names, digest = solver._nlp.names, hashlib.sha256()
    options = {name: value for name, value in solver._options.items() if name != "verbose"}
    digest.update(repr(([layout.shapes for layout in names], options, time_limit)).encode())
    for low, high in ((0.1, 0.9), (-3.0, 3.0)):
        x, p = (low + (high - low) * ((np.arange(1, layout.size + 1) * 0.618034) % 1) for layout in names[:2])
        values = np.concatenate([value.full().ravel() for value in solver._nlp.function(x, p)])
        digest.update(" ".join(f"{value:.9g}" for value in values).encode())
    for job in jobs:
        digest.update(repr(job.number).encode())
        for given in (job.start, job.parameters):
            for array in (given.x,) if isinstance(given, Result) else () if given is None else (given,):
                digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], identity: str, solver: Solver) -> None:
        self._solver = solver
        is_new = not Path(path).exists() or Path(path).stat().st_size == 0
        try:
            self._database = sqlite3.connect(path)
        except sqlite3.Error as error:
            raise OSError(f"cannot open the checkpoint {path}: {error}") from error
        try:
            if is_new:
                self._create(identity)
            self._verify(path, identity)
        except BaseException:
            self.close()
            raise

    def _create(self, identity: str) -> None:
        self._database.executescript(
            f"""BEGIN; PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION};
            CREATE TABLE batch (fingerprint TEXT); INSERT INTO batch VALUES ('{identity}');
            CREATE TABLE results (
                number INTEGER PRIMARY KEY, version INTEGER, message TEXT, report BLOB, history BLOB, parameters BLOB
            ); COMMIT;"""
        )

    def _verify(self, path: str | os.PathLike[str], identity: str) -> None:
        try:
            application, version = (
                self._database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
            )
        except sqlite3.DatabaseError:
            application = version = 0
        if application != _APPLICATION:
            raise ValueError(f"{path} exists and is not an innerconvex checkpoint; choose another path")
        if version != VERSION:
            raise ValueError(f"{path} is a checkpoint of format {version}; upgrade innerconvex to open it")
        if self._database.execute("SELECT fingerprint FROM batch").fetchone() != (identity,):
            raise ValueError(f"{path} belongs to another problem, options or cases; choose another path")

    def load(self) -> dict[int, Result]:
        context, results = self._solver._context, {}
        shared = {"shapes": [layout.shapes for layout in context.names], "maximizes": context.maximizes}
        for number, version, message, *blobs in self._database.execute("SELECT * FROM results"):
            result = results[number] = Result.__new__(Result)
            numbers = [np.frombuffer(blob, "<f8") for blob in blobs]
            result.__setstate__({**shared, "version": version, "message": message, "numbers": numbers})
            result._attach(context)
        return results

    def save(self, results: Iterable[tuple[int, Result]]) -> None:
        states = [(number, result.__getstate__()) for number, result in results]
        rows = [
            (number, RESULT_VERSION, state["message"], *(array.astype("<f8").tobytes() for array in state["numbers"]))
            for number, state in states
        ]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)", rows)

    def close(self) -> None:
        self._database.close()
