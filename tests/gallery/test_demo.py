import subprocess
import sys

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from innerconvex.cli import application
from innerconvex.gallery import EXAMPLES


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(application(), ["demo", *arguments])


def test_by_default_it_solves_the_illustrative_case_and_keeps_existing_files(demo, tmp_path):
    (tmp_path / "flight.png").write_text("precious")
    run = demo()
    assert run.exit_code == 0 and "Cost 5.6141" in run.output
    assert (tmp_path / "flight.png").read_text() == "precious"
    assert imread(tmp_path / "flight-2.png").std() > 0


QUICK = ("rendezvous", "descent", "replanning", "quadrotor", "launch", "packing")


@pytest.mark.parametrize("name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in EXAMPLES])
def test_each_demo_saves_its_picture(demo, tmp_path, name):
    assert name in demo("--list").output
    assert demo(name).exit_code == 0
    assert imread(tmp_path / f"{name}.png").std() > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fight"], "flight"),
        (["--out", "mine.png"], "exists"),
        (["--out", "a.txt"], ".png"),
        (["--out", "no/a.png"], "folder"),
    ],
)
def test_bad_input(demo, tmp_path, arguments, message):
    (tmp_path / "mine.png").write_text("precious")
    run = demo(*arguments)
    assert run.exit_code == 2 and message in run.output
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_the_gallery_loads_no_plotting_library():
    code = "import sys, innerconvex.gallery; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
