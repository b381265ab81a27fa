"""`innerconvex demo`: solves a gallery problem, prints its iterations and saves a picture."""

from __future__ import annotations

from io import BytesIO
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from innerconvex.cli.failures import bad_input

_FORMATS = (".png", ".pdf", ".svg")


def command(
    name: Annotated[str, typer.Argument(help="The gallery problem; see --list.")] = "flight",
    out: Annotated[
        Path | None,
        typer.Option(
            help="A new .png, .pdf or .svg file for the picture. By default NAME.png, numbered if that exists."
        ),
    ] = None,
    list_names: Annotated[bool, typer.Option("--list", help="List the gallery and stop.")] = False,
) -> None:
    """Solve a gallery problem, print its iterations and save a picture."""
    from innerconvex.gallery import EXAMPLES

    if list_names:
        typer.echo("\n".join(f"{key:<12}{example.summary}" for key, example in EXAMPLES.items()))
        return
    with bad_input():
        if name not in EXAMPLES:
            raise ValueError(f"no demo is named {name!r}; the names are {', '.join(EXAMPLES)}")
        file = _new_file(name, out)
    from innerconvex.gallery.pictures import PICTURES

    typer.echo(f"{EXAMPLES[name].summary}.")
    answer, is_solved = _LOOPS[name]() if name in _LOOPS else _solved(name)
    picture = BytesIO()
    PICTURES[name](answer).savefig(picture, format=file.suffix[1:].lower())
    with bad_input(), file.open("xb") as stream:
        stream.write(picture.getvalue())
    typer.echo(f"Saved the picture as {file}.")
    raise typer.Exit(0 if is_solved else 1)


def _new_file(name: str, out: Path | None) -> Path:
    if out is None:
        files = (Path(f"{name}.png" if number == 1 else f"{name}-{number}.png") for number in count(1))
        return next(file for file in files if not file.exists() and not file.is_symlink())
    if out.suffix.lower() not in _FORMATS:
        raise ValueError(f"the picture's name must end in one of {', '.join(_FORMATS)}, unlike {out}")
    if out.exists():
        raise ValueError(f"{out} exists and is left as it is; choose another name")
    if not out.parent.is_dir():
        raise ValueError(f"there is no folder {out.parent}")
    return out


def _solved(name: str) -> tuple[Any, bool]:
    from innerconvex import Problem, Solver, Status
    from innerconvex.gallery import EXAMPLES, flight
    from innerconvex.trajectory import TrajectorySolver

    stated = EXAMPLES[name].state()
    if isinstance(stated, Problem):
        result = Solver(stated, verbose=True).solve()
        return result, result.admissible and result.status != Status.INTERRUPTED
    path = TrajectorySolver(stated, verbose=True).solve()
    best = f" (best known: {flight.BEST_KNOWN_COST})" if name == "flight" else ""
    typer.echo(f"Cost {path.cost:.4f}{best}. Worst violation between the nodes:")
    for constraint, violation in path.violations.items():
        typer.echo(f"  {constraint:<26}{violation:<10.3g}{path.between_nodes.get(constraint, 'imposed at the nodes')}")
    return path, path.admissible and path.status != Status.INTERRUPTED


def _replanned() -> tuple[Any, bool]:
    from innerconvex.gallery import replanning
    from innerconvex.trajectory import TrajectorySolver

    steps = list(replanning.fly(TrajectorySolver(replanning.trajectory())))
    typer.echo(f"{'time':>5}{'cost':>11}{'Newton steps':>14}  status")
    for step, (elapsed, plan) in enumerate(steps):
        status = "kept the earlier plan" if elapsed else plan.status
        typer.echo(f"{step * replanning.PERIOD:5.1f}{plan.cost:11.4f}{plan.newton_steps:14d}  {status}")
    return steps, all(plan.admissible for _, plan in steps)


def _flown() -> tuple[Any, bool]:
    import numpy as np

    from innerconvex.control import simulate
    from innerconvex.gallery import quadrotor

    flight = simulate(quadrotor.controller(), quadrotor.DURATION, **quadrotor.scene(0))
    gap = quadrotor.gaps(flight.times, flight["position"], 0).min()
    typical, longest = 1e3 * np.percentile(flight.step_times, [50, 100])
    typer.echo(f"{flight}\nThe least gap is {gap:.2f} m. A step takes {typical:.1f} ms, and at most {longest:.1f} ms.")
    return flight, gap > 0 and all(command.control is not None for command in flight.commands)


_LOOPS = {"replanning": _replanned, "quadrotor": _flown}
