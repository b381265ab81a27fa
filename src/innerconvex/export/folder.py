"""Writes an export's files. A manifest of checksums tells them from the user's, which are never replaced."""

from __future__ import annotations

import hashlib
import json
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path

MANIFEST = ".innerconvex-export.json"
VERSION = 2  # format 1 differs only in having no folders within runtime/
_OWN_PATH = re.compile(r"(runtime/(\w+/)?)?\w+(\.\w+)?", re.ASCII)


def write_folder(place: str | os.PathLike[str], files: Mapping[str, str]) -> None:
    """Write all the files, or none if one is in the way. Unchanged files of an earlier export are replaced."""
    if not isinstance(place, str | os.PathLike) or place == "":
        raise TypeError(f"folder must be a path, not {place!r:.60}")
    folder = Path(place)
    subfolders = sorted({folder / parent for name in files for parent in Path(name).parents} - {folder})
    for path in (folder, *subfolders):
        if (path.exists() and not path.is_dir()) or (path.is_symlink() and (path != folder or not path.exists())):
            raise NotADirectoryError(f"{path} is in the way, and is not a plain folder; nothing was exported")
    earlier = _read_manifest(folder / MANIFEST)
    contents = {name: text.encode() for name, text in files.items()}
    checksums = {name: _checksum(content) for name, content in contents.items()}
    found = {name: _checksum_at(folder / name) for name in earlier | checksums}
    if foreign := [name for name in files if found[name] not in (None, checksums[name], earlier.get(name))]:
        raise FileExistsError(
            f"nothing was exported, since that would overwrite {', '.join(foreign)} in {folder}, which an export did "
            "not write or which changed since. Move them away, or choose another folder"
        )

    for path in (folder, *subfolders):
        path.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        if found[name] != checksums[name]:
            _replace(folder / name, content)
    for name in earlier.keys() - files.keys():
        # A file system that ignores case may have just put a new file under an old name.
        if _checksum_at(folder / name) == earlier[name] and name.lower() not in map(str.lower, files):
            (folder / name).unlink()
    _replace(folder / MANIFEST, json.dumps({"version": VERSION, "files": checksums}, indent=1).encode() + b"\n")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()  # git may have changed the line ends


def _checksum_at(path: Path) -> str | None:
    if not os.path.lexists(path):
        return None
    return _checksum(path.read_bytes()) if path.is_file() and not path.is_symlink() else "not a plain file"


def _read_manifest(path: Path) -> dict[str, str]:
    if not os.path.lexists(path):
        return {}
    try:
        manifest = json.loads(path.read_bytes()) if path.is_file() and not path.is_symlink() else None
    except (ValueError, RecursionError):
        manifest = None
    version, files = map(manifest.get, ("version", "files")) if isinstance(manifest, dict) else (None, None)
    if isinstance(version, int) and version > VERSION:
        raise ValueError(f"{path} has format {version}; upgrade innerconvex to export into this folder")
    is_sound = isinstance(files, dict) and all(
        _OWN_PATH.fullmatch(name) and re.fullmatch("[0-9a-f]{64}", str(checksum)) for name, checksum in files.items()
    )
    if version not in (1, VERSION) or files is None or not is_sound:
        raise ValueError(f"{path} is damaged, so the export's files cannot be told from others; choose another folder")
    return files


def _replace(path: Path, content: bytes) -> None:
    """A file is never left half written, which a later export would take for the user's edit."""
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
