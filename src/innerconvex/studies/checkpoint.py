"""Keeps a batch's finished cases in an SQLite file, whose commits survive a crash.

Each record has details, which name its batch and give its layout, and a checksum over those, its content and its
case's number. Format 2 has no details, and format 1 no checksums either. Such a file keeps its format and all that it
holds, and the records that are added to it have both.
"""

from __future__ import annotations

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from innerconvex.model.names import Layout
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.studies import format_1
from innerconvex.studies.identity import identity_of
from innerconvex.studies.jobs import Job

VERSION = 3
_APPLICATION = 0x69636278  # marks the file as ours
_COLUMNS = {"number": int, "version": int, "message": str, "report": bytes, "history": bytes, "parameters": bytes}
_CHECKSUMS = "CREATE TABLE IF NOT EXISTS checksums (number INTEGER PRIMARY KEY, checksum TEXT)"
_DETAILS = "CREATE TABLE IF NOT EXISTS details (number INTEGER PRIMARY KEY, details TEXT)"
# SQLite's faults that lie with the disk or another process, and not with the file's content.
_ACCESS_FAULTS = tuple(f"SQLITE_{name}" for name in "BUSY LOCKED READONLY IOERR FULL CANTOPEN PERM".split())

_Record = tuple[Any, ...]


class Checkpoint:
    """Nothing is written to an existing file until `load` has accepted all of it."""

    def __init__(
        self, path: str | os.PathLike[str], solver: Solver, jobs: Sequence[Job], time_limit: float | None
    ) -> None:
        self._path, self._solver, self._time_limit = Path(path), solver, time_limit
        self._jobs, self._numbers = jobs, {job.number for job in jobs}
        self._identity = identity_of(solver, jobs, time_limit)
        self._digests = [digest for digest in self._identity if digest]
        self._audit: format_1.Audit | None = None  # for a file of format 1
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
            self._require_same_work(self._pragma("user_version"))
            checksums, details = self._by_number("checksums", "checksum"), self._by_number("details", "details")
            records = self._database.execute(f"SELECT {', '.join(_COLUMNS)} FROM results")
            results = {row[0]: self._checked(row, checksums.get(row[0]), details.get(row[0])) for row in records}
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
        details = {number: self._details(state) for number, state in states.items()}
        with self._explained_faults(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)", records)
            self._database.execute(_CHECKSUMS)
            self._database.execute(_DETAILS)
            self._database.executemany("INSERT OR REPLACE INTO details VALUES (?, ?)", details.items())
            checksums = [(record[0], _checksum(details[record[0]], record)) for record in records]
            self._database.executemany("INSERT OR REPLACE INTO checksums VALUES (?, ?)", checksums)
        self._saved |= states.keys()

    def close(self) -> None:
        self._database.close()

    def _create(self) -> None:
        digests = ", ".join(f"('{digest}')" for digest in self._digests)
        self._database.executescript(
            f"""BEGIN; PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION};
            CREATE TABLE batch (fingerprint TEXT); INSERT INTO batch VALUES {digests};
            CREATE TABLE results (
                number INTEGER PRIMARY KEY, version INTEGER, message TEXT, report BLOB, history BLOB, parameters BLOB
            ); {_CHECKSUMS}; {_DETAILS}; COMMIT;"""
        )

    def _require_same_work(self, version: int) -> None:
        if version > VERSION:
            raise ValueError(f"{self._path} is a checkpoint of format {version}; upgrade innerconvex to open it")
        if self._size() % self._pragma("page_size"):  # SQLite would read the rest of the page as zeros
            raise self._damaged("it is cut short")
        if version < 1 or self._pragma("integrity_check") != "ok":
            raise self._damaged("its tables are inconsistent")
        stored = [digest for (digest,) in self._database.execute("SELECT fingerprint FROM batch")]
        if version == 1 and len(stored) == 1:
            self._audit = format_1.audit_for(stored[0], self._solver, self._jobs, self._time_limit)
        if not (self._audit if version == 1 else set(stored) & set(self._digests)):
            raise ValueError(f"{self._path} belongs to another problem, options or cases; choose another path")

    def _checked(self, record: _Record, checksum: object, details: object) -> Result:
        number = record[0]
        is_typed = list(map(type, record)) == list(_COLUMNS.values())
        if not is_typed or number not in self._numbers or any(len(blob) % 8 for blob in record[3:]):
            raise self._damaged(f"the record of case {number!r:.20} is malformed")
        is_intact = isinstance(details, str) and checksum == _checksum(details, record)
        if is_intact and set(self._digests) & set((stored := json.loads(str(details)))["batch"]):
            return self._described(record, stored)
        if details is None and checksum == _checksum(self._identity.transcribed, record):
            return self._solvers_own(record)
        if self._audit is None:
            raise self._damaged(f"the record of case {number} fails its checksum")
        if self._audit.nlp is self._solver._nlp:
            may_pass = details is None and checksum is None
        else:  # the first release's pickled solver may have added it, under a digest that cannot be rebuilt
            may_pass = details is None or is_intact
        if not may_pass:
            raise self._doubtful(number, "checksum")
        return self._audited(record, self._audit)

    def _audited(self, record: _Record, audit: format_1.Audit) -> Result:
        if audit.nlp is self._solver._nlp:
            result = self._solvers_own(record)
        else:
            result = _result(record, audit.nlp.names, audit.nlp.maximizes)
        if fault := audit.fault(result, record[0]):
            raise self._doubtful(record[0], fault)
        return result

    def _solvers_own(self, record: _Record) -> Result:
        """Return a record that has no details, and that came from the solver's very model."""
        context = self._solver._context
        result = _result(record, context.names, context.maximizes)
        result._attach(context)
        del result._verdicts, result._samples  # the record's numbers and the model give them again
        return result

    def _described(self, record: _Record, details: dict[str, Any]) -> Result:
        """Return a record with its details. One from another transcription keeps its own layout, and has no solver."""
        context = self._solver._context
        names: Iterable[Layout] = context.names
        if not (is_present := self._identity.transcribed in details["batch"]):
            names = [Layout({name: tuple(shape) for name, shape in own.items()}) for own in details["shapes"]]
        samples = [{name: np.array(value)[()] for name, value in own.items()} for own in details["samples"]]
        result = _result(record, names, context.maximizes, between_nodes=details["between_nodes"], samples=samples)
        if is_present:
            result._attach(context)
        return result

    def _details(self, state: dict[str, Any]) -> str:
        details = {"batch": self._digests, "between_nodes": state["between_nodes"], "samples": state["samples"]}
        if self._identity.stated:
            details["shapes"] = state["shapes"]
        return json.dumps(details, default=np.ndarray.tolist)

    def _by_number(self, table: str, column: str) -> dict[int, object]:
        """Return a table that a file of an earlier format may lack."""
        exists = self._database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone()
        return dict(self._database.execute(f"SELECT number, {column} FROM {table}")) if exists else {}

    def _pragma(self, name: str) -> Any:
        return self._database.execute(f"PRAGMA {name}").fetchone()[0]

    def _size(self) -> int:
        return self._path.stat().st_size if self._path.exists() else 0

    def _foreign(self) -> ValueError:
        return ValueError(f"{self._path} exists and is not an innerconvex checkpoint; choose another path")

    def _damaged(self, reason: str) -> ValueError:
        return ValueError(f"{self._path} is a damaged checkpoint: {reason}; restore it, or choose another path")

    def _doubtful(self, number: int, fault: str) -> ValueError:
        return ValueError(
            f"{self._path} belongs to another problem, or is damaged: the record of case {number} fails the check "
            f"of its {fault}; choose another path"
        )

    @contextmanager
    def _explained_faults(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:  # SQLite's message may quote damaged text
            name = getattr(error, "sqlite_errorname", None) or ""
            if name.startswith(_ACCESS_FAULTS):
                raise OSError(f"cannot use the checkpoint {self._path}: {error}") from error
            raise (self._foreign() if name == "SQLITE_NOTADB" else self._damaged(str(error))) from error


def _result(record: _Record, names: Iterable[Layout], maximizes: bool, **more: Any) -> Result:
    _, version, message, *blobs = record
    state = {"version": version, "shapes": [layout.shapes for layout in names], "maximizes": maximizes, **more}
    result = Result.__new__(Result)
    result.__setstate__(state | {"message": message, "numbers": [np.frombuffer(blob, "<f8") for blob in blobs]})
    return result


def _checksum(batch: str, record: _Record) -> str:
    """`batch` is the record's details, or before format 3 the batch's digest."""
    number, version, message, *blobs = record
    heading = f"{batch} {number} {version} {[len(blob) for blob in blobs]} {message}"
    return hashlib.sha256(b"".join([heading.encode(), *blobs])).hexdigest()
