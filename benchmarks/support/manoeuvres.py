"""Thirteen classic problems with nonlinear dynamics, in their sources' units and from naive guesses."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy import inf, pi, radians

Entries = Sequence[float | None]  # None leaves an entry free


class Manoeuvre(NamedTuple):
    rate: Callable[[Any, Any], Any]
    nodes: int
    duration: float | tuple[float, float, float]  # a free one has its least value, a guess and its largest
    first: Entries
    control_guess: Sequence[float]
    last: Entries | None = None
    state_range: tuple[Any, Any] = (-inf, inf)
    control_range: tuple[Any, Any] = (-inf, inf)
    state_limits: Callable[[Any], list[Any]] = lambda x: []  # none may be positive
    control_limits: Callable[[Any, Any], list[Any]] = lambda x, u: []
    stage_cost: Callable[[Any, Any], Any] = lambda x, u: 0
    final_cost: Callable[[Any, Any], Any] = lambda x, duration: duration
    laps: tuple[tuple[int, float], ...] = ()  # periodic states, and what each gains in a lap
    route: Callable[[float], Sequence[float]] | None = None  # of the share flown, in place of a straight line
    substeps: int = 1

    @property
    def is_timed(self) -> bool:
        return isinstance(self.duration, tuple)

    @property
    def is_predictive(self) -> bool:
        return self.last is None and not self.is_timed

    def step(self) -> ca.Function:
        """Return the classic Runge-Kutta map of a state, a control and an interval."""
        x, u, interval = ca.SX.sym("x", len(self.first)), ca.SX.sym("u", len(self.control_guess)), ca.SX.sym("h")
        slope, h, state = ca.Function("slope", [x, u], [ca.cse(self.rate(x, u))]), interval / self.substeps, x
        for _ in range(self.substeps):
            slopes = [slope(state, u)]
            for share in (0.5, 0.5, 1):
                slopes.append(slope(state + share * h * slopes[-1], u))
            state = state + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        return ca.Function("step", [x, u, interval], [state])

    def edited(self, random: np.random.Generator) -> "Manoeuvre":
        """Return a neighbour: on another mesh, from another guess, and with a little more control."""
        lower, upper = (np.broadcast_to(side, len(self.control_guess)) for side in self.control_range)
        width = np.where(np.isfinite(upper - lower), upper - lower, 0)
        guess = random.uniform(0.8, 1.2, len(width)) * self.control_guess + width * random.uniform(-0.05, 0.05)
        duration = self.duration
        if self.is_timed:
            duration = (duration[0], np.clip(duration[1] * random.uniform(0.85, 1.15), *duration[::2]), duration[2])
        return self._replace(
            nodes=round(self.nodes * random.uniform(0.8, 1.4)),
            duration=duration,
            control_guess=np.clip(guess, lower, upper),
            control_range=(lower, upper + width * random.uniform(0, 0.1)),
        )

    def guess(self) -> np.ndarray:
        shares = np.linspace(0, 1, self.nodes)
        if self.route:
            states = np.array([self.route(share) for share in shares])
        else:
            first, last = np.array([self.first, self.last or self.first], dtype=float)
            states = first + shares[:, None] * np.nan_to_num(last - first)
        rest = [*(self.duration[1:2] if self.is_timed else []), *self.control_guess]
        return np.c_[states, np.tile(rest, (self.nodes, 1))].ravel()[: -len(self.control_guess)]

    def unpack(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the states and the controls by rows, and the duration."""
        size, controls = len(self.first), len(self.control_guess)
        table = np.r_[point, np.zeros(controls)].reshape(self.nodes, -1)
        return table[:, :size], table[:-1, -controls:], table[0, size] if self.is_timed else self.duration

    def transcribe(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Return multiple shooting and its bounds. Each node carries the duration, which Fatrop needs."""
        size, step = len(self.first), self.step()
        nodes = [ca.SX.sym("node", size + self.is_timed) for _ in range(self.nodes)]
        unknowns, ranges, rows, is_equality, cost = [], [], [], [], 0

        def add(values: Sequence[Any], equal: bool) -> None:
            rows.extend(values)
            is_equality.extend([equal] * len(values))

        for k, node in enumerate(nodes):
            x, duration = node[:size], node[size] if self.is_timed else self.duration
            given = self.first if k == 0 else (self.last or []) if k == self.nodes - 1 else []
            fixed = {i: value for i, value in enumerate(given) if value is not None}
            unknowns.append(node)
            limits = np.transpose([np.broadcast_to(side, size) for side in self.state_range])
            ranges += [(-inf, inf) if i in fixed else pair for i, pair in enumerate(limits)]
            ranges += [self.duration[::2]] if self.is_timed else []
            if k < self.nodes - 1:
                u, interval = ca.SX.sym("u", len(self.control_guess)), duration / (self.nodes - 1)
                unknowns.append(u)
                ranges += list(np.transpose([np.broadcast_to(side, u.numel()) for side in self.control_range]))
                add(ca.vertsplit(nodes[k + 1] - ca.vertcat(step(x, u, interval), node[size:, 0])), True)
                add(self.control_limits(x, u), False)
                cost += interval * self.stage_cost(x, u)
            add([x[i] - value for i, value in fixed.items()], True)
            free = ca.vertcat(ca.SX(0, 1), *(x[i] for i in range(size) if i not in fixed))
            add([row for row in self.state_limits(x) if ca.depends_on(row, free)], False)
        add([x[i] - nodes[0][i] - gain for i, gain in self.laps], True)
        nlp = {"x": ca.vertcat(*unknowns), "f": cost + self.final_cost(x, duration), "g": ca.vertcat(*rows)}
        lower, upper = np.transpose(ranges)
        return nlp, {"lbx": lower, "ubx": upper, "lbg": np.where(is_equality, 0, -inf), "ubg": np.zeros(len(rows))}


def squares(error: Any, weights: Sequence[float]) -> Any:
    return ca.sum1(ca.DM(weights) * error**2)


def clearances(x: Any, discs: Sequence[tuple[float, float, float]]) -> list[Any]:
    return [radius**2 - ca.sumsqr(x[:2] - ca.DM(centre)) for *centre, radius in discs]


def brachistochrone() -> Manoeuvre:
    """The quickest slide of a bead, with the data of Dymos's example."""
    return Manoeuvre(
        lambda x, u: ca.vertcat(x[2] * ca.sin(u), -x[2] * ca.cos(u), 9.80665 * ca.cos(u)),
        51, (0.5, 2, 10), [0, 10, 0], [1], [10, 5, None],
        control_range=(0, pi), route=lambda share: [10 * share, 10 - 5 * share, 10 * share],
    )  # fmt: skip


def zermelo() -> Manoeuvre:
    """A ship in a sheared current. Betts, Practical Methods for Optimal Control."""
    return Manoeuvre(
        lambda x, u: ca.vertcat(ca.cos(u) - x[1], ca.sin(u)),
        51, (0.1, 4, 20), [3.5, -1.8], [np.arctan2(1.8, -3.5)], [0, 0],
    )  # fmt: skip


def goddard() -> Manoeuvre:
    """The highest ascent of a rocket, in feet and slugs, with the data of YAPSS."""

    def rate(x: Any, u: Any) -> Any:
        drag = 5.49153484923381e-5 * x[1] ** 2 * ca.exp(-x[0] / 23800)
        return ca.vertcat(x[1], (u - drag) / x[2] - 32.174, -u / 1580.9425279876559)

    return Manoeuvre(
        rate, 101, (20, 60, 100), [0, 0, 3], [96], [None, None, 1],
        ([0, 0, 1], [30000, 15000, 3]), (0, 193.044), final_cost=lambda x, duration: -x[0],
    )  # fmt: skip


def low_thrust() -> Manoeuvre:
    """Earth to Mars with 0.5 N, in canonical cylindrical coordinates. The data are those of arXiv:2409.01490."""
    unit = 149597870.7
    speed = np.sqrt(132712440018 / unit)
    force, exhaust = 5e-4 * unit / speed**2, 19.6133 / speed

    def polar(position: Sequence[float], velocity: Sequence[float]) -> list[float]:
        place = complex(*position[:2])
        turned = complex(*velocity[:2]) * abs(place) / place / speed
        return [abs(place) / unit, np.angle(place), position[2] / unit, turned.real, turned.imag, velocity[2] / speed]

    def rate(x: Any, u: Any) -> Any:
        r, _, z, outward, along, upward, mass = ca.vertsplit(x)
        heading = ca.vertcat(ca.cos(u[2]) * ca.sin(u[1]), ca.cos(u[2]) * ca.cos(u[1]), ca.sin(u[2]))
        pull = ca.vertcat(r, 0, z) * (r**2 + z**2) ** -1.5
        acceleration = force * u[0] / mass * heading - pull + along / r * ca.vertcat(along, -outward, 0)
        return ca.vertcat(outward, along / r, upward, acceleration, -force * u[0] / exhaust)

    earth = polar([-140699693, -51614428, 980], [9.774596, -28.07828, 4.337725e-4])
    mars = polar([-172682023, 176959469, 7948912], [-16.427384, -14.860506, 9.21486e-2])
    return Manoeuvre(
        rate, 61, 348.795 * 86400 * speed / unit, [*earth, 1000], [0.5, 0, 0], [*mars, None],
        ([0.1, *[-inf] * 5, 100], inf), ([0, -pi, -pi / 2], [1, pi, pi / 2]), final_cost=lambda x, duration: -x[6],
    )  # fmt: skip


def reentry() -> Manoeuvre:
    """The shuttle's largest cross-range, in feet and slugs. Betts, Practical Methods for Optimal Control."""

    def rate(x: Any, u: Any) -> Any:
        h, _, latitude, v, climb, azimuth = ca.vertsplit(x)
        r, degrees = 20902900 + h, 180 / pi * u[0]
        g, loading = 1.4076539e16 / r**2, 0.002378 / 2 * 2690 * 32.174 / 203000 * ca.exp(-h / 23800) * v**2
        lift = loading * (0.029244 * degrees - 0.20704)
        drag = loading * (0.07854 + degrees * (0.621408e-3 * degrees - 0.61592e-2))
        sweep = v * ca.cos(climb) / r
        eastward = sweep * ca.sin(azimuth)
        return ca.vertcat(
            v * ca.sin(climb), eastward / ca.cos(latitude), sweep * ca.cos(azimuth), -drag - g * ca.sin(climb),
            sweep + (lift * ca.cos(u[1]) - g * ca.cos(climb)) / v,
            eastward * ca.tan(latitude) + lift * ca.sin(u[1]) / (v * ca.cos(climb)),
        )  # fmt: skip

    most = radians(89)
    return Manoeuvre(
        rate, 101, (500, 2000, 4000), [260000, 0, 0, 25600, radians(-1), pi / 2], radians([17, -45]),
        [80000, None, None, 2500, radians(-5), None],
        ([0, -inf, -most, 1, -most, -inf], [inf, inf, most, inf, most, inf]), ([-pi / 2, -most], [pi / 2, radians(1)]),
        final_cost=lambda x, duration: -180 / pi * x[2],
    )  # fmt: skip


def soaring() -> Manoeuvre:
    """The least wind shear, which is the last state, for a glider's closed loop. Zhao, 2004."""
    g, loading = 32.2, 0.002378 / 2 * 45.09703 / 5.6

    def rate(x: Any, u: Any) -> Any:
        _, _, h, v, climb, heading, shear = ca.vertsplit(x)
        rise, ground, pressure = v * ca.sin(climb), v * ca.cos(climb), loading * v**2
        return ca.vertcat(
            ground * ca.sin(heading) + shear * h, ground * ca.cos(heading), rise,
            -pressure * (0.00873 + 0.045 * u[0] ** 2) - g * ca.sin(climb)
            - shear * rise * ca.cos(climb) * ca.sin(heading),
            (pressure * u[0] * ca.cos(u[1]) - g * ca.cos(climb) + shear * rise * ca.sin(climb) * ca.sin(heading)) / v,
            (pressure * u[0] * ca.sin(u[1]) - shear * rise * ca.cos(heading)) / ground, 0,
        )  # fmt: skip

    def circuit(share: float) -> list[float]:
        away = 1 - np.cos(2 * pi * share)
        return [-600 * away, -200 * np.sin(2 * pi * share), 420 * away, 150, 0, pi * (2 * share - 1), 0.08]

    tilt, turn, origin = radians(75), radians(225), [0, 0, 0, None, None, None, None]
    return Manoeuvre(
        rate, 61, (10, 24, 30), origin, [0.5, pi / 4], origin,
        ([-1500, -1000, 0, 10, -tilt, -turn, 0], [1500, 1000, 1000, 350, tilt, turn, inf]), ([0, -tilt], [1.5, tilt]),
        control_limits=lambda x, u: [loading * x[3] ** 2 * u[0] / g - 5], final_cost=lambda x, duration: x[6],
        laps=((3, 0), (4, 0), (5, 2 * pi)), route=circuit,
    )  # fmt: skip


def mars_landing(dry_mass: float = 1505) -> Manoeuvre:
    """The least fuel, with the data of Malyuta and others, Convex optimization for trajectory generation, 2022."""
    cant, g = np.cos(radians(27)), 3.7114

    def engine(x: Any, u: Any) -> list[Any]:
        thrust = ca.norm_2(u)
        return [5580 * cant - thrust, thrust - 14880 * cant, np.cos(radians(40)) * thrust - u[2]]

    return Manoeuvre(
        lambda x, u: ca.vertcat(x[3:6], u / x[6] - ca.DM([0, 0, g]), -ca.norm_2(u) / (225 * 9.807 * cant)),
        41, (20, 60, 150), [2000, 0, 1500, 80, 30, -75, 1905], [0, 0, 1905 * g], [*[0] * 6, None],
        ([-inf, -inf, 0, -inf, -inf, -inf, dry_mass], inf),
        state_limits=lambda x: [np.tan(radians(4)) ** 2 * ca.sumsqr(x[:2]) - x[2] ** 2],
        control_limits=engine, final_cost=lambda x, duration: 1905 - x[6],
    )  # fmt: skip


def rigid_landing() -> Manoeuvre:
    """The quickest landing with attitude, after Szmuk and Acikmese, 2018. The first axis points up."""

    def rate(x: Any, u: Any) -> Any:
        real, imaginary, spin = x[7], x[8:11], x[11:]
        turned = u + 2 * ca.cross(imaginary, real * u + ca.cross(imaginary, u))
        return ca.vertcat(
            -0.01 * ca.norm_2(u), x[4:7], turned / x[0] - ca.DM([1, 0, 0]),
            -0.5 * ca.dot(imaginary, spin), 0.5 * (real * spin + ca.cross(imaginary, spin)), 0, u[2], -u[1],
        )  # fmt: skip

    def corridor(x: Any) -> list[Any]:
        slope = np.tan(radians(20)) ** 2 * ca.sumsqr(x[2:4]) - x[1] ** 2
        return [slope, 2 * ca.sumsqr(x[9:11]) - 1, ca.sumsqr(x[11:]) - (pi / 3) ** 2]

    def engine(x: Any, u: Any) -> list[Any]:
        thrust = ca.norm_2(u)
        return [0.3 - thrust, thrust - 5, np.cos(radians(20)) * thrust - u[0]]

    return Manoeuvre(
        rate, 31, (0.5, 3, 20), [2, 4, 4, 0, 0, -1, -2, 1, *[0] * 6], [2, 0, 0],
        [None, 0, 0, 0, -0.1, 0, 0, None, 0, 0, 0, None, 0, 0], ([1, 0, *[-inf] * 12], inf),
        state_limits=corridor, control_limits=engine,
    )  # fmt: skip


def van_der_pol() -> Manoeuvre:
    """An oscillator, whose third state sums the cost. Balsa-Canto, Banga, Alonso and Vassiliadis, 2002."""
    return Manoeuvre(
        lambda x, u: ca.vertcat((1 - x[1] ** 2) * x[0] - x[1] + u, x[0], x[0] ** 2 + x[1] ** 2 + u**2),
        51, 5, [0, 1, 0], [0], control_range=(-0.3, 1), final_cost=lambda x, duration: x[2],
    )  # fmt: skip


def acrobot() -> Manoeuvre:
    """Two rods swing up by a motor at the elbow, after Spong, 1995. The dynamics are unstable."""

    def rate(x: Any, u: Any) -> Any:
        bend, coupling, weight = ca.cos(x[1]), ca.sin(x[1]) / 2, 4.905 * ca.sin(x[0] + x[1])
        upper = coupling * x[3] * (2 * x[2] + x[3]) - 14.715 * ca.sin(x[0]) - weight
        mass = ca.blockcat([[5 / 3 + bend, 1 / 3 + bend / 2], [1 / 3 + bend / 2, 1 / 3]])
        return ca.vertcat(x[2:], ca.solve(mass, ca.vertcat(upper, u - coupling * x[2] ** 2 - weight) - x[2:] / 10))

    top = ca.DM([pi, 0, 0, 0])
    return Manoeuvre(
        rate, 81, 4, [0] * 4, [0], control_range=(-15, 15),
        stage_cost=lambda x, u: squares(x - top, [1, 1, 0.1, 0.1]) + u**2 / 100,
        final_cost=lambda x, duration: 100 * ca.sumsqr(x - top),
    )  # fmt: skip


def bicycle() -> Manoeuvre:
    """A car passes three obstacles. The kinematics are those of Kong and others, 2015."""

    def yaw_rate(x: Any) -> Any:
        return x[3] * ca.tan(x[4]) / 2.7

    def off_lane(x: Any) -> Any:
        return ca.sumsqr(x[1:] - ca.DM([0, 0, 10, 0]))

    return Manoeuvre(
        lambda x, u: ca.vertcat(x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), yaw_rate(x), u),
        41, 4, [0, 0, 0, 8, 0], [0, 0], None,
        ([-inf, -4, -inf, 0, -0.5], [inf, 4, inf, 15, 0.5]), ([-5, -0.6], [3, 0.6]),
        lambda x: clearances(x, [(15, 0.6, 2), (28, -1.8, 2), (40, 1.5, 2)]),
        lambda x, u: [u[0] ** 2 + (x[3] * yaw_rate(x)) ** 2 - 36],
        lambda x, u: off_lane(x) + squares(u, [0.5, 10]), lambda x, duration: 5 * off_lane(x),
    )  # fmt: skip


def quadrotor() -> Manoeuvre:
    """Four rotors carry 1 kg between three pillars. The attitude is in Euler angles."""
    inertia, hover = ca.DM([0.0082, 0.0082, 0.0149]), 9.81 / 4
    mixer = ca.DM([[0, 0.17, 0, -0.17], [-0.17, 0, 0.17, 0], [0.016, -0.016, 0.016, -0.016]])

    def rate(x: Any, u: Any) -> Any:
        s, c, spin = ca.sin(x[6:9]), ca.cos(x[6:9]), x[9:]
        up = ca.vertcat(c[2] * s[1] * c[0] + s[2] * s[0], s[2] * s[1] * c[0] - c[2] * s[0], c[1] * c[0])
        yawing = (s[0] * spin[1] + c[0] * spin[2]) / c[1]
        return ca.vertcat(
            x[3:6], ca.sum1(u) * up - ca.DM([0, 0, 9.81]), spin[0] + s[1] * yawing, c[0] * spin[1] - s[0] * spin[2],
            yawing, (ca.sparsify(mixer) @ u - ca.cross(spin, inertia * spin)) / inertia,
        )  # fmt: skip

    def off_goal(x: Any) -> Any:
        return squares(x - ca.DM([6, 0, 1.5, *[0] * 9]), np.repeat([2, 0.2, 1, 0.05], 3))

    most = np.array([*[inf] * 6, 1, 1, *[inf] * 4])
    return Manoeuvre(
        rate, 31, 3, [0, 0, 1, *[0] * 9], [hover] * 4, None, (np.r_[-inf, -inf, 0, -most[3:]], most), (0, 5),
        lambda x: clearances(x, [(2, 0.2, 0.6), (3.5, -0.9, 0.5), (4.5, 0.6, 0.5)]),
        stage_cost=lambda x, u: off_goal(x) + ca.sumsqr(u - hover) / 2, final_cost=lambda x, duration: 10 * off_goal(x),
    )  # fmt: skip


def chain() -> Manoeuvre:
    """Three masses on springs come to rest beside a wall, after Wirsching, Bock and Diehl, 2006."""

    def rate(x: Any, u: Any) -> Any:
        joints = [ca.DM.zeros(3), *ca.vertsplit(x[:12], 3)]
        forces = [(1 - 0.033 / ca.norm_2(joints[k + 1] - joints[k])) * (joints[k + 1] - joints[k]) for k in range(4)]
        return ca.vertcat(x[12:], u, *((forces[k + 1] - forces[k]) / 0.033 - ca.DM([0, 0, 9.81]) for k in range(3)))

    masses, end = ca.SX.sym("masses", 9), [0.792, *[0] * 11]
    imbalance = ca.Function("imbalance", [masses], [rate(ca.vertcat(masses, *end), ca.DM.zeros(3))[12:]])
    hanging = ca.rootfinder("hanging", "newton", imbalance)([0.2, 0, -0.5, 0.4, 0, -0.5, 0.6, 0, -0.5])
    rest = np.r_[hanging.full().ravel(), end]
    pulled = rest + np.r_[np.kron([0.25, 0.5, 0.75, 1], [-0.4, 0.6, 0.4]), np.zeros(9)]
    return Manoeuvre(
        rate, 21, 4, list(pulled), [0] * 3, None, ([*[-inf, -0.05, -inf] * 4, *[-inf] * 9], inf), (-1, 1),
        stage_cost=lambda x, u: squares(x - rest, np.repeat([1, 25, 1], [9, 3, 9])) + ca.sumsqr(u) / 100,
        final_cost=lambda x, duration: 10 * ca.sumsqr(x - rest), substeps=2,
    )  # fmt: skip


ALL = (
    brachistochrone, zermelo, goddard, low_thrust, reentry, soaring, mars_landing, rigid_landing,
    van_der_pol, acrobot, bicycle, quadrotor, chain,
)  # fmt: skip
