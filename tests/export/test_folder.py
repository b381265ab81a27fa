"""An export replaces only its own unchanged files, from Python and from the command line."""

import json

import pytest
from export.models import ring
from typer.testing import CliRunner

from innerconvex.cli import application
from innerconvex.export.folder import MANIFEST

MODEL = """import innerconvex as ic
problem = ic.Problem()
problem.minimize((problem.variable("x", 2) - problem.parameter("aim", 2))[0] ** 2 + problem.parameter("floor"))
"""


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refused(folder, error, cause):
    before = contents(folder.parent)
    with pytest.raises(error, match=cause):
        ring(2).export(folder)
    assert contents(folder.parent) == before


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def test_a_second_export_equals_a_fresh_one_and_keeps_other_files(folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    ring(1).export(folder, prefix="old")
    (folder / "old.h").write_text("edited")
    (folder / "main.c").write_bytes((folder / "main.c").read_bytes().replace(b"\n", b"\r\n"))
    ring(2).export(str(folder))
    ring(2).export(tmp_path / "new" / "deep")
    assert contents(folder) == contents(tmp_path / "new" / "deep") | {"notes.txt": b"mine", "old.h": b"edited"}


@pytest.mark.parametrize("name", ["Makefile", "README.md", "main.c", "solver.h", "runtime/solve.h"])
@pytest.mark.parametrize("was_exported", [False, True])
def test_a_users_file_stops_the_export(name, was_exported, folder):
    if was_exported:
        ring().export(folder)
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("mine")
    assert_refused(folder, FileExistsError, name)


@pytest.mark.parametrize("name", ["main.c", "runtime", MANIFEST])
def test_links_are_not_followed(name, folder, tmp_path):
    (folder / name).symlink_to(tmp_path / "elsewhere")
    assert_refused(folder, (OSError, ValueError), name)
    assert not (tmp_path / "elsewhere").exists()


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    assert_refused(tmp_path / "out", NotADirectoryError, "not a plain folder")


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        ("", "damaged"),
        ("[]", "damaged"),
        ('{"version": 1}', "damaged"),
        (json.dumps({"version": 1, "files": {"../mine": "0" * 64}}), "damaged"),
        ('{"version": 3, "files": {}}', "upgrade innerconvex"),
    ],
)
def test_a_damaged_or_newer_manifest_is_refused(manifest, cause, folder):
    (folder / MANIFEST).write_text(manifest)
    assert_refused(folder, ValueError, cause)


def command(folder, *options):
    (folder.parent / "model.py").write_text(MODEL)
    return CliRunner().invoke(application(), ["export", str(folder.parent / "model.py"), str(folder), *options])


def test_the_command_exports_a_model(folder):
    done = command(folder, "--prefix", "aim", "--method", "taylor", "--parameter", "aim=3,4", "--parameter", "floor=5")
    assert done.exit_code == 0
    assert "converged, at cost 5." in done.stdout
    assert ".aim = {3.0, 4.0}" in (folder / "main.c").read_text()
    assert ".loop = 1" in (folder / "aim_plan.h").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--prefix", "a b"], "prefix"),
        (["--method", "magic"], "unknown method"),
        (["--parameter", "aim"], "NAME=NUMBER"),
        (["--parameter", "aim=1,2,3"], "shape"),
        (["--parameter", "other=1"], "other"),
    ],
)
def test_the_command_names_bad_input(options, cause, folder):
    done = command(folder, *options)
    assert (done.exit_code, contents(folder)) == (2, {})
    assert cause in done.stderr
