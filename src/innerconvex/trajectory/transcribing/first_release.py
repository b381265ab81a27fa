"""The problem that the first release made of a trajectory. Nothing solves it.

That release's checkpoints know their model by its values, and their records have its layout, so it must come out the
same to nine digits, and its guess to the last bit. This file holds only how it differs from the present transcription.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from innerconvex.model.guards import SUFFIX
from innerconvex.model.nlp import Nlp
from innerconvex.model.samples import SAMPLES_SUFFIX
from innerconvex.trajectory.dynamics.assembly import Assembly
from innerconvex.trajectory.dynamics.flow import Flow, evaluate
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import Mesh, System
from innerconvex.trajectory.stating.statement import Outline, stacked
from innerconvex.trajectory.transcribing.guess import first_guess
from innerconvex.trajectory.transcribing.sampled_rows import bernstein_rows, fits_first_release, sample_fractions
from innerconvex.trajectory.transcribing.transcription import Transcription, add_rows, transcribe

_DEFAULT_SUBSTEPS = 2


class _PlainFlow(Flow):
    """Its stages integrate the time and the controls too, whose rounding decides the side of a jump."""

    def _runge_kutta(self, point: ca.SX, number: int, substeps: int) -> ca.SX:
        _, slope, constants, elapsed = self.arguments
        step = elapsed / substeps
        rates = [self.rate(point, slope, constants)]
        for length in (step / 2, step / 2, step):
            rates.append(self.rate(point + length * rates[-1], slope, constants))
        return point + step / 6 * (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3])


class _PlainSystem(System):
    flow_type = _PlainFlow


def first_release_nlp(outline: Outline) -> Nlp | None:
    """Return None for a trajectory that could not be stated then."""
    if not fits_first_release(outline.phases[0]):
        return None
    statement = replace(outline.phases[0], rule="trapezoid")
    mesh = Mesh(tuple(statement.grid.tolist()), "runge-kutta", statement.substeps or _DEFAULT_SUBSTEPS)
    assembly = Assembly(outline._replace(phases=[statement]), [_PlainSystem(statement, mesh)])
    guesses = first_guess(assembly, assembly.parameter_symbols())
    return transcribe(assembly, _add_proofs_and_samples, guesses).problem._snapshot()


def _add_proofs_and_samples(nodes: Nodes, name: str, written: Transcription) -> None:
    system, length = nodes.system, ca.SX.sym("length")
    condition, pieces = system.conditions[name], system.statement.subdivisions
    proofs, intervals = bernstein_rows(system, condition, length), np.arange(len(system.lengths))
    proven = [index for index, rows in enumerate(proofs) if rows is not None]
    sampled = [index for index, rows in enumerate(proofs) if rows is None]
    # The first and the last coefficient are the row at the ends of the piece.
    coefficients = stacked(entry for rows in proofs if rows is not None for entry in rows.nonzeros()[1:-1])
    inner = ca.Function("inner", [system.point, system.flow.slope, system.constants, length], [coefficients])

    def excess(rows: list[int], points: ca.SX) -> ca.SX:
        return evaluate(system.function(condition.excess()[rows, :]), points, nodes.constants)

    blocks = []
    for piece in range(pieces):
        points = nodes.within(intervals, piece / pieces)
        blocks += [excess(proven, points)] if piece else []
        blocks.append(evaluate(inner, points, nodes.slopes, nodes.constants, system.lengths[None] / pieces))
    add_rows(written, name + SUFFIX, ca.vertcat(*blocks), system.middles)
    if sampled:
        blocks = [excess(sampled, nodes.within(intervals, at)) for at in sample_fractions(system.statement)]
        add_rows(written, name + SAMPLES_SUFFIX, ca.vertcat(*blocks), system.middles)
