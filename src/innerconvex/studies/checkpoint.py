"""Keeps a batch's finished cases in an SQLite file, whose commits survive a crash.

Each record has a checksum over its content, its case's number and the batch's identity. A file of
format 1 keeps its format, and only the records that are added to it have checksums.
"""

from __future__ import annotations

import hashlib
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.studies import format_1
from innerconvex.studies.identity import identity_of
from innerconvex.studies.jobs import Job

VERSION = 2
_APPLICATION = 0x69636278  # marks the file as ours
_COLUMNS = {"number": int, "version": int, "message": str, "report": bytes, "history": bytes, "parameters": bytes}
_CHECKSUMS = "CREATE TABLE IF NOT EXISTS checksums (number INTEGER PRIMARY KEY, checksum TEXT)"
# SQLite's faults that lie with the disk or another process, and not with the file's content.
_ACCESS_FAULTS = tuple(f"SQLITE_{name}" for name in "BUSY LOCKED READONLY IOERR FULL CANTOPEN PERM".split())

_Record = tuple[Any, ...]


class Checkpoint:
    """Nothing is written to an existing file until `load` has accepted all of it."""

    def __init__(
        self, path: str | os.PathLike[str], solver: Solver, jobs: Sequence[Job], time_limit: float | None
    ) -> None:
        self._path, self._solver, self._time_limit = Path(path), solver, time_limit
        self._jobs = {job.number: job for job in jobs}
        self._identity = identity_of(solver, jobs, time_limit)
        self._saved: set[int] = set()
        with self._explained_faults():
            self._database = sqlite3.connect(path)

    def load(self) -> dict[int, Result]:
        """Return the finished cases, after creating the file if it is missing or empty."""
        with self._explained_faults():
            application = self._pragma("application_id")  # the first read undoes what a crash left half done
            if not self._size():
                self._create()
            elif application != _APPLICATION:
                raise self._foreign()
            version = self._pragma("user_version")
            self._require_same_work(version)
            has_checksums = self._database.execute("SELECT 1 FROM sqlite_master WHERE name = 'checksums'").fetchone()
            checksums = dict(self._database.execute("SELECT number, checksum FROM checksums")) if has_checksums else {}
            records = self._database.execute(f"SELECT {', '.join(_COLUMNS)} FROM results")
            results = {record[0]: self._checked(record, checksums.get(record[0]), version) for record in records}
        self._saved = set(results)
        return results

    def save(self, results: Iterable[tuple[int, Result]]) -> None:
        """Add the results that the file lacks."""
        states = {number: result.__getstate__() for number, result in results if number not in self._saved}
        records = [
            (number, state["version"], state["message"], *(array.astype("<f8").tobytes() for array in state["numbers"]))
            for number, state in states.items()
        ]
        if not records:
            return
        with self._explained_faults(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)", records)
            self._database.execute(_CHECKSUMS)
            checksums = [(record[0], self._checksum(record)) for record in records]
            self._database.executemany("INSERT OR REPLACE INTO checksums VALUES (?, ?)", checksums)
        self._saved |= states.keys()

    def close(self) -> None:
        self._database.close()

    def _create(self) -> None:
        self._database.executescript(
            f"""BEGIN; PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION};
            CREATE TABLE batch (fingerprint TEXT); INSERT INTO batch VALUES ('{self._identity}');
            CREATE TABLE results (
                number INTEGER PRIMARY KEY, version INTEGER, message TEXT, report BLOB, history BLOB, parameters BLOB
            ); {_CHECKSUMS}; COMMIT;"""
        )

    def _require_same_work(self, version: int) -> None:
        if version > VERSION:
            raise ValueError(f"{self._path} is a checkpoint of format {version}; upgrade innerconvex to open it")
        if self._size() % self._pragma("page_size"):  # SQLite would read the rest of the page as zeros
            raise self._damaged("it is cut short")
        if version < 1 or self._pragma("integrity_check") != "ok":
            raise self._damaged("its tables are inconsistent")
        expected = self._identity
        if version == 1:
            expected = format_1.fingerprint(self._solver, list(self._jobs.values()), self._time_limit)
        if self._database.execute("SELECT fingerprint FROM batch").fetchall() != [(expected,)]:
            raise ValueError(f"{self._path} belongs to another problem, options or cases; choose another path")

    def _checked(self, record: _Record, checksum: str | None, version: int) -> Result:
        number = record[0]
        is_typed = list(map(type, record)) == list(_COLUMNS.values())
        if not is_typed or number not in self._jobs or any(len(blob) % 8 for blob in record[3:]):
            raise self._damaged(f"the record of case {number!r:.20} is malformed")
        if checksum is None and version == 1:
            result = self._result(record)
            fault = self._audit.fault(result, self._jobs[number])
        elif checksum == self._checksum(record):
            return self._result(record)
        elif version == 1:
            fault = "checksum"
        else:
            raise self._damaged(f"the record of case {number} fails its checksum")
        if fault:
            raise ValueError(
                f"{self._path} belongs to another problem, or is damaged: the record of case {number} fails the check "
                f"of its {fault}; choose another path"
            )
        return result

    def _result(self, record: _Record) -> Result:
        _, version, message, *blobs = record
        context, result = self._solver._context, Result.__new__(Result)
        shared = {"shapes": [layout.shapes for layout in context.names], "maximizes": context.maximizes}
        numbers = [np.frombuffer(blob, "<f8") for blob in blobs]
        result.__setstate__({**shared, "version": version, "message": message, "numbers": numbers})
        result._attach(context)
        return result

    def _checksum(self, record: _Record) -> str:
        number, version, message, *blobs = record
        heading = f"{self._identity} {number} {version} {[len(blob) for blob in blobs]} {message}"
        return hashlib.sha256(b"".join([heading.encode(), *blobs])).hexdigest()

    @cached_property
    def _audit(self) -> format_1.Audit:
        return format_1.Audit(self._solver)

    def _pragma(self, name: str) -> Any:
        return self._database.execute(f"PRAGMA {name}").fetchone()[0]

    def _size(self) -> int:
        return self._path.stat().st_size if self._path.exists() else 0

    def _foreign(self) -> ValueError:
        return ValueError(f"{self._path} exists and is not an innerconvex checkpoint; choose another path")

    def _damaged(self, reason: str) -> ValueError:
        return ValueError(f"{self._path} is a damaged checkpoint: {reason}; restore it, or choose another path")

    @contextmanager
    def _explained_faults(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:  # SQLite's message may quote damaged text
            name = getattr(error, "sqlite_errorname", None) or ""
            if name.startswith(_ACCESS_FAULTS):
                raise OSError(f"cannot use the checkpoint {self._path}: {error}") from error
            raise (self._foreign() if name == "SQLITE_NOTADB" else self._damaged(str(error))) from error
