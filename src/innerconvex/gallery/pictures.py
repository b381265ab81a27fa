"""A picture of each gallery problem's answer. Only the demo imports this module, and with it Matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from scipy.spatial.transform import Rotation

from innerconvex.control import Flight
from innerconvex.gallery import (
    climb,
    crossing,
    descent,
    flight,
    landing,
    parking,
    quadrotor,
    rendezvous,
    replanning,
    slew,
    swap,
)
from innerconvex.model.names import Array
from innerconvex.result import Result
from innerconvex.trajectory import TrajectoryResult

_FORBIDDEN: dict[str, Any] = {"color": "tab:red", "alpha": 0.2, "linewidth": 0}
_LIMIT: dict[str, Any] = {"color": "tab:red", "linestyle": "--", "linewidth": 1}


def _panels(count: int, height: float = 3.8) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8, height), layout="constrained")
    return figure, figure.subplots(1, count)


def _sampled(path: TrajectoryResult) -> tuple[Array, dict[str, Array]]:
    times = path.times[0] + np.linspace(0, path.duration, 600)
    return times, path.at(times)


def _flight(path: TrajectoryResult) -> Figure:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    history = path.result.history
    stages = {"guess": history[0], "first admissible": next((i for i in history if i.admissible), None)}
    space: Any = figure.add_subplot(1, 2, 1, projection="3d", computed_zorder=False)
    clearance = figure.add_subplot(1, 2, 2)
    space.plot_surface(*flight.zone_surface(), rcount=160, ccount=80, color="0.8", alpha=0.35, linewidth=0)
    for label, iterate in (stages | {"final": history[-1]}).items():
        if iterate is not None:
            position = flight.path(iterate.x)[0]
            space.plot(*position.T, ".-", label=f"{label}, cost {iterate.cost:.4f}")
            clearance.plot(path.times, flight.keep_out(position), ".-")
    space.set(xlabel="x", ylabel="y", zlabel="z", aspect="equal")
    space.view_init(elev=15, azim=35)
    clearance.set(xlabel="time", ylabel="keep-out polynomial at the nodes", ylim=(-200, 600))
    clearance.axhspan(-200, 0, **_FORBIDDEN)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _slew(path: TrajectoryResult) -> Figure:
    figure, (sky, angles) = _panels(2)
    times, values = _sampled(path)
    longitude, latitude = np.meshgrid(np.radians(np.arange(-20, 141)), np.radians(np.arange(-50, 51)))
    rays = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)
    for number, (name, (axis, least)) in enumerate(slew.INSTRUMENTS.items()):
        pointing = Rotation.from_mrp(values["attitude"]).apply(axis)
        angles.plot(times, np.degrees(np.arccos(pointing @ slew.SUN)), label=name.replace("_", " "))
        angles.axhline(least, color=f"C{number}", linestyle="--", linewidth=1)
        if name == "telescope":
            cone = np.degrees(np.arccos(rays @ slew.SUN))
            sky.contourf(np.degrees(longitude), np.degrees(latitude), cone, [0, least], colors="tab:red", alpha=0.2)
            sky.plot(np.degrees(np.arctan2(pointing[:, 1], pointing[:, 0])), np.degrees(np.arcsin(pointing[:, 2])))
    sky.set(xlabel="longitude (deg)", ylabel="latitude (deg)", title="Telescope and the sun's cone", aspect="equal")
    angles.set(xlabel="time (s)", ylabel="angle to the sun (deg)")
    angles.legend()
    return figure


def _rendezvous(path: TrajectoryResult) -> Figure:
    figure, (plane, burns) = _panels(2)
    times, values = _sampled(path)
    plane.add_patch(Ellipse((0, 0), *2 * rendezvous.SEMI_AXES[[1, 0]], **_FORBIDDEN))
    plane.plot(values["position"][:, 1], values["position"][:, 0])
    plane.set(xlabel="along the track (m)", ylabel="radial (m)", aspect="equal")
    burns.plot(times, 1e3 * np.linalg.norm(values["thrust"], axis=1))
    burns.axhline(1e3 * rendezvous.MAX_ACCELERATION, **_LIMIT)
    burns.set(xlabel="time (s)", ylabel="thrust (mm/s²)")
    return figure


def _descent(path: TrajectoryResult) -> Figure:
    figure, (side, engine) = _panels(2)
    times, values = _sampled(path)
    distance = np.linalg.norm(values["position"][:, :2], axis=1)
    reach = np.array([0, 1.1 * distance.max()])
    side.fill_between(reach, np.tan(descent.GLIDE_SLOPE) * reach, **_FORBIDDEN)
    side.plot(distance, values["position"][:, 2])
    side.set(xlabel="distance to the pad (m)", ylabel="height (m)", aspect="equal")
    engine.plot(times, descent.MASS * np.linalg.norm(values["acceleration"] - descent.GRAVITY, axis=1) / 1e3)
    engine.hlines([descent.MIN_THRUST / 1e3, descent.MAX_THRUST / 1e3], 0, path.duration, **_LIMIT)
    engine.set(xlabel="time (s)", ylabel="thrust (kN)", ylim=(0, None))
    return figure


def _swap(path: TrajectoryResult) -> Figure:
    figure, (above, height, gaps) = _panels(3, height=2.9)
    times, values = _sampled(path)
    tracks = values["position"].reshape(len(times), -1, 3).swapaxes(0, 1)
    for track in tracks:
        above.plot(*track[:, :2].T, marker="o", markevery=[0])
        height.plot(times, track[:, 2])
    gaps.plot(times, np.min([np.linalg.norm(a - b, axis=1) for a, b in combinations(tracks, 2)], axis=0), "k")
    gaps.axhline(swap.SEPARATION, **_LIMIT)
    above.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    height.set(xlabel="time (s)", ylabel="height (m)")
    gaps.set(xlabel="time (s)", ylabel="least distance (m)", ylim=(0, None))
    return figure


def _replanning(steps: Sequence[tuple[float, TrajectoryResult]]) -> Figure:
    figure, axes = _panels(1)
    flown = np.array([plan.at(elapsed)["position"] for elapsed, plan in steps])
    obstacle = np.array([replanning.obstacle(step * replanning.PERIOD)[0] for step in range(len(steps))])
    nearest = np.linalg.norm(flown - obstacle, axis=1).argmin()
    plans = [axes.plot(*plan["position"].T, color="0.75", linewidth=0.6)[0] for _, plan in steps]
    plans[0].set_label("plans")
    axes.plot(*flown.T, ".-", label="flown")
    axes.plot(*obstacle.T, ":", color="tab:red", label="obstacle")
    axes.add_patch(Circle(obstacle[nearest], replanning.OBSTACLE_RADIUS, **_FORBIDDEN))
    axes.plot(*flown[nearest], "ko", label="nearest approach")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.legend()
    return figure


def _quadrotor(flown: Flight) -> Figure:
    figure = Figure(figsize=(8, 5.4), layout="constrained")
    panels = figure.subplot_mosaic([["above", "above"], ["gap", "rotors"]])
    times, position, moving = flown.times, flown["position"], quadrotor.obstacles(0)
    centres = np.array([moving(time)[0] for time in times])
    for number, step in enumerate(np.linalg.norm(centres - position[:, :, None], axis=1).argmin(axis=0)):
        panels["above"].add_patch(Circle(tuple(centres[step, :2, number]), quadrotor.TOUCHING, **_FORBIDDEN))
        panels["above"].plot(*centres[:, :2, number].T, **_LIMIT)
    for plan in filter(None, flown.plans[::20]):
        panels["above"].plot(*plan["position"][:, :2].T, color="0.7", linewidth=0.8)
    panels["above"].plot(*position[:, :2].T)
    title = "From above: some plans, and each obstacle when it is nearest"
    panels["above"].set(xlabel="x (m)", ylabel="y (m)", title=title, aspect="equal")
    panels["gap"].plot(times, quadrotor.gaps(times, position, 0))
    panels["gap"].axhline(0, **_LIMIT)
    panels["gap"].set(xlabel="time (s)", ylabel="gap to the nearest obstacle (m)")
    panels["rotors"].plot(times[:-1], flown["rotors"], linewidth=0.7)
    panels["rotors"].set(xlabel="time (s)", ylabel="rotor thrust (N)")
    return figure


def _parking(path: TrajectoryResult) -> Figure:
    figure, axes = _panels(1, height=3.0)
    poses = _sampled(path)[1]["pose"]
    for centre in np.add.outer(parking.PARKED, parking.DISCS).ravel():
        axes.add_patch(Circle((centre, 0), parking.DISC_RADIUS, **_FORBIDDEN))
    for x, y, heading in path["pose"][::5]:
        for offset in parking.DISCS:
            centre = x + offset * np.cos(heading), y + offset * np.sin(heading)
            axes.add_patch(Circle(centre, parking.DISC_RADIUS, color="tab:blue", alpha=0.1, linewidth=0))
    axes.plot(*poses[:, :2].T, label="rear axle")
    axes.axhline(parking.KERB, **_LIMIT, label="kerb")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.legend()
    return figure


def _climb(path: TrajectoryResult) -> Figure:
    figure, (envelope, control) = _panels(2)
    times, values = _sampled(path)
    mach = values["speed"] / np.interp(values["height"], climb.HEIGHTS, climb.air_data()[:, 1])
    levels = envelope.contour(
        climb.MACHS, climb.HEIGHTS / 1e3, climb.thrust_data().T / 1e3, colors="0.75", linewidths=0.8
    )
    envelope.clabel(levels, fmt="%d kN", fontsize=7)
    envelope.plot(mach, values["height"] / 1e3)
    envelope.set(xlabel="Mach number", ylabel="height (km)", xlim=(0.2, 2), ylim=(0, 20))
    control.plot(times, np.degrees(values["attack"]))
    control.hlines(np.degrees([-climb.MOST_ATTACK, climb.MOST_ATTACK]), 0, path.duration, **_LIMIT)
    control.set(xlabel="time (s)", ylabel="angle of attack (deg)")
    return figure


def _crossing(path: TrajectoryResult) -> Figure:
    figure = Figure(figsize=(4.6, 4.4), layout="constrained")
    axes, field = figure.subplots(), path["field"].T
    axes.contourf(crossing.AXIS, crossing.AXIS, field, [field.min(), 0], colors="tab:red", alpha=0.2)
    axes.contour(crossing.AXIS, crossing.AXIS, field, np.arange(0.5, 3, 0.5), colors="0.85", linewidths=0.6)
    for centre in path["position"]:
        axes.add_patch(Circle(centre, crossing.RADIUS, color="tab:blue", alpha=0.12, linewidth=0))
    axes.plot(*_sampled(path)[1]["position"].T)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    return figure


def _launch(path: TrajectoryResult) -> Figure:
    figure, (height, speed, pitch) = _panels(3, height=2.9)
    for name, phase in path.phases.items():
        times, values = _sampled(phase)
        (line,) = height.plot(times, values["height"] / 1e3, label=name)
        speed.plot(times, np.hypot(values["speed"], values["climb"]) / 1e3)
        if "pitch" in values:
            pitch.plot(times, np.degrees(values["pitch"]), color=line.get_color())
    height.set(xlabel="time (s)", ylabel="height (km)")
    speed.set(xlabel="time (s)", ylabel="speed (km/s)")
    pitch.set(xlabel="time (s)", ylabel="thrust above the horizon (deg)")
    height.legend()
    return figure


def _landing(path: TrajectoryResult) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    space: Any = figure.add_subplot(1, 2, 1, projection="3d")
    engine, (times, values) = figure.add_subplot(1, 2, 2), _sampled(path)
    axes = Rotation.from_quat(np.roll(path["attitude"], -1, axis=1)).apply([0, 0, 1])
    space.plot(*values["position"].T)
    space.quiver(*path["position"].T, *axes.T, length=45, arrow_length_ratio=0, color="tab:orange")
    space.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)", aspect="equal", xticks=[0, 100, 200], yticks=[0, 100])
    space.view_init(elev=12, azim=-70)
    engine.plot(times, np.linalg.norm(values["thrust"], axis=1) / 1e3)
    engine.hlines([landing.MIN_THRUST / 1e3, landing.MAX_THRUST / 1e3], 0, path.duration, **_LIMIT)
    engine.set(xlabel="time (s)", ylabel="thrust (kN)", ylim=(0, None))
    return figure


def _packing(result: Result) -> Figure:
    figure = Figure(figsize=(4, 4), layout="constrained")
    axes = figure.subplots()
    for centre in result["centres"].T:
        axes.add_patch(Circle(centre, result["radius"], alpha=0.6))
    axes.set(title=f"radius {result['radius']:.6f}", xlim=(0, 1), ylim=(0, 1), aspect="equal")
    return figure


PICTURES: dict[str, Callable[[Any], Figure]] = {
    "flight": _flight,
    "slew": _slew,
    "rendezvous": _rendezvous,
    "descent": _descent,
    "swap": _swap,
    "replanning": _replanning,
    "quadrotor": _quadrotor,
    "parking": _parking,
    "climb": _climb,
    "crossing": _crossing,
    "launch": _launch,
    "landing": _landing,
    "packing": _packing,
}
