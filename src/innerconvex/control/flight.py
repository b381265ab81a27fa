"""What a simulation returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from innerconvex.control.command import Basis, Command
from innerconvex.control.loop import Loop
from innerconvex.control.plant import by_name
from innerconvex.control.replay import Flown, page_of
from innerconvex.model.names import Array
from innerconvex.trajectory.result import TrajectoryResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHADES = {Basis.EARLIER_PLAN: "tab:orange", Basis.NO_PLAN: "tab:red"}


class Flight:
    """A closed loop as it was flown.

    `flight[name]` reads a true state with a row for each time, or the control that acted with a row for each step.
    """

    commands: list[Command]
    """One for each step."""

    def __init__(self, loop: Loop, states: Array, controls: Array, commands: list[Command]) -> None:
        self._loop, self.commands = loop, commands
        self._signals = by_name(loop.states, states) | by_name(loop.controls, controls)

    def __getitem__(self, name: str) -> Array:
        if name not in self._signals:
            raise KeyError(f"nothing is named {name!r}; the names are {list(self._signals)}")
        return self._signals[name]

    @property
    def times(self) -> Array:
        """That of each step, and the end."""
        return self._loop.period * np.arange(len(self.commands) + 1, dtype=float)

    @cached_property
    def plans(self) -> list[TrajectoryResult | None]:
        """The plan that each step's control rests on."""
        return [command.plan for command in self.commands]

    @property
    def step_times(self) -> Array:
        """The seconds that each step took in the runtime."""
        return np.array([command.time for command in self.commands])

    def __repr__(self) -> str:
        counts = Counter(command.basis for command in self.commands)
        return f"Flight(duration={self.times[-1]:.6g}, {', '.join(f'{basis}={counts[basis]}' for basis in Basis)})"

    def plot(self) -> Figure:
        """Return a figure of each state and control, and of each step's time. Steps with no new plan are shaded."""
        from matplotlib.figure import Figure

        curves = self._signals | {"step time (ms)": 1e3 * self.step_times}
        figure = Figure(figsize=(7, 0.6 + 1.5 * len(curves)), layout="constrained")
        panels = figure.subplots(len(curves), sharex=True)
        for axes, (name, values) in zip(panels, curves.items(), strict=True):
            is_held = len(values) < len(self.times)
            lines = axes.plot(self.times[: len(values)], values, drawstyle="steps-post" if is_held else "default")
            axes.set_ylabel(name)
            if 1 < len(lines) <= 6:
                axes.legend(lines, [f"[{k}]" for k in range(len(lines))], ncols=len(lines), fontsize="small")
        for basis, colour in _SHADES.items():
            begins = self.times[:-1][[command.basis is basis for command in self.commands]]
            if spans := [(begin, self._loop.period) for begin in begins]:
                shade = {"color": colour, "alpha": 0.3, "linewidth": 0, "label": basis.replace("_", " ")}
                panels[-1].broken_barh(spans, (0, 1), transform=panels[-1].get_xaxis_transform(), **shade)
                panels[-1].legend(fontsize="small")
        panels[-1].set_xlabel("time")
        return figure

    def save_html(
        self,
        file: str | PathLike[str],
        *,
        position: str | None = None,
        obstacles: Callable[[float], Any] | None = None,
        title: str = "Flight",
        overwrite: bool = False,
    ) -> None:
        """Write a replay that needs no network: the flown path with each step's plan, and every signal.

        Args:
            file: Where to write.
            position: The state whose first two entries are drawn as a map. By default the first that has two.
            obstacles: A function from the time to rows of x, y and a radius, which the map shows as circles.
            title: Of the page.
            overwrite: Whether an existing file may be replaced.
        """
        flown = Flown(self._loop, self.times, self._signals, self.commands)
        page = page_of(flown, position, obstacles, title).encode()  # which may fail, so before a file is emptied
        with open(file, "wb" if overwrite else "xb") as stream:
            stream.write(page)
