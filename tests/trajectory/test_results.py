import json

import numpy as np
import pytest

from innerconvex.trajectory import Trajectory, TrajectorySolver, load_json


@pytest.fixture(scope="module")
def path():
    trajectory = Trajectory(2.0, 3, hold="zero")
    position, u = trajectory.state("position", 2, upper=[9, 0.2]), trajectory.control("u")
    trajectory.dynamics(position=[u, 1 - position[0]])
    trajectory.start(position=0)
    trajectory.waypoint(1, position=[trajectory.parameter("via", default=2), 0])
    trajectory.constrain("back", position[0] == 1, at="end")
    return TrajectorySolver(trajectory).solve()


def test_values_at_nodes_and_between_them(path):
    np.testing.assert_allclose(path["u"], [2, -1, -1])
    np.testing.assert_allclose(path.at(path.times)["u"], path["u"])
    np.testing.assert_allclose(path.at(0.5)["position"], [1, 0.25])
    assert path.at([])["position"].shape == (0, 2)
    assert path.violations == pytest.approx({"position bounds": 0.05})
    for time in (-0.1, 2.1, np.nan):
        with pytest.raises(ValueError, match="not within the path"):
            path.at(time)


def test_plot_has_a_panel_for_each_signal(path):
    panels = path.plot().axes
    assert [axes.get_ylabel() for axes in panels] == ["position", "u"]
    assert panels[0].lines[1].get_ydata().max() == pytest.approx(0.25)


def test_csv(path, tmp_path):
    path.save_csv(tmp_path / "path.csv", samples=2)
    assert (tmp_path / "path.csv").read_text().splitlines()[0] == "time,position[0],position[1],u"
    table = np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)
    assert table.shape == (5, 4)
    np.testing.assert_allclose(table[1], [0.5, 1, 0.25, 2])


def test_json_round_trip(path, tmp_path):
    path.save_json(tmp_path / "path.json")
    record = load_json(tmp_path / "path.json")
    np.testing.assert_allclose(record["signals"]["position"], path["position"], atol=1e-12)
    assert (record["parameters"], record["status"], record["hold"]) == ({"via": 2}, "converged", "zero")


@pytest.mark.parametrize("method", ["save_csv", "save_json"])
def test_a_file_is_replaced_only_on_request(path, tmp_path, method):
    file = tmp_path / "mine"
    file.write_text("precious")
    with pytest.raises(FileExistsError):
        getattr(path, method)(file)
    assert file.read_text() == "precious"
    getattr(path, method)(file, overwrite=True)
    assert "position" in file.read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not JSON"),
        ("[1]", "not a saved trajectory"),
        (json.dumps({"format": "innerconvex trajectory", "version": 2}), "upgrade"),
        (json.dumps({"format": "innerconvex trajectory", "version": 1}), "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_json(tmp_path / "other.json")
