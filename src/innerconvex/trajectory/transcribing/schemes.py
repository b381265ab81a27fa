"""Chooses how each phase is integrated, where the user has not."""

from __future__ import annotations

import math
import operator

import casadi as ca
import numpy as np

from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.assembly import Assembly
from innerconvex.trajectory.dynamics.linear import MOST_SYMBOLIC_STIFFNESS
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import Mesh, System
from innerconvex.trajectory.paths.errors import Errors, is_approximate, stiffness_of
from innerconvex.trajectory.stating.statement import Outline, Statement
from innerconvex.trajectory.transcribing import sizes
from innerconvex.trajectory.transcribing.guess import first_guess

USUAL_AIM = 1e-4
_USUAL_SUBSTEPS = 2
_MILD = 1.5  # a stiffness that the usual substeps follow to a few thousandths of a transient
_MOST_STIFF_SUBSTEPS = 6  # past which Radau's scheme is the cheaper
_MOST_SUBSTEPS = {"runge-kutta": 32, "radau": 12}
_MOST_FOR_INTEGRALS = 8  # a kink in an integrand would ask for any number
_ORDERS = {"runge-kutta": 4, "radau": 5}
_PROBED_NODES, _STIFFNESS_DOUBT = 20, 2  # a guess on so few nodes may understate the stiffness by about this factor
_MOST_GROWTH, _HEADROOM = 4, 1.1  # far from the asymptote the order foretells little


def first_assembly(outline: Outline, aim: float = USUAL_AIM) -> Assembly:
    """Put each phase on its own grid, with a scheme that suits the stiffness at the first guess.

    A problem past the size limits is refused before anything of its size is built.
    """
    meshes = [_stated_mesh(phase) for phase in outline.phases]
    short = [sizes.with_short_references(phase) for phase in outline.phases]
    assembly = _with_few_substeps(outline._replace(phases=short))
    may_change = any(is_approximate(system) and system.flow.others and _is_open(system) for system in assembly.systems)
    if sizes.excess_of(assembly.systems, meshes):
        sizes.require_within_limits(assembly.systems, _smallest_meshes(assembly, meshes, aim) if may_change else meshes)
    if any(map(operator.is_not, short, outline.phases)):
        assembly = _with_few_substeps(outline)
    if may_change:
        found = zip(assembly.systems, meshes, stiffnesses_of(assembly), strict=True)
        meshes = [_for_stiffness(own, stiffness, aim) if _is_open(own) else mesh for own, mesh, stiffness in found]
        sizes.require_within_limits(assembly.systems, meshes)
    return assembly.on(meshes)


def _with_few_substeps(outline: Outline) -> Assembly:
    meshes = (mesh._replace(substeps=min(mesh.substeps, sizes.FEW)) for mesh in map(_stated_mesh, outline.phases))
    return Assembly(outline, list(map(System, outline.phases, meshes)))


def _smallest_meshes(assembly: Assembly, meshes: list[Mesh], aim: float) -> list[Mesh]:
    """Stiff dynamics get Radau's scheme, which may have fewer operations. A few nodes tell whether they could."""
    strides = [math.ceil(len(mesh.grid) / _PROBED_NODES) for mesh in meshes]
    grids = [(*mesh.grid[:-1:stride], mesh.grid[-1]) for mesh, stride in zip(meshes, strides, strict=True)]
    coarse = assembly.on([mesh._replace(grid=grid) for mesh, grid in zip(assembly.meshes, grids, strict=True)])
    smallest = []
    for system, mesh, stride, stiffness in zip(assembly.systems, meshes, strides, stiffnesses_of(coarse), strict=True):
        may_switch = _for_stiffness(system, _STIFFNESS_DOUBT * stiffness / stride, aim).scheme != mesh.scheme
        smallest.append(Mesh(mesh.grid, "radau", 1) if may_switch else mesh)
    return smallest


def stiffnesses_of(assembly: Assembly) -> list[float]:
    """Return each phase's typical stiffness at the first guess."""
    outline = assembly.outline
    # The implicit scheme's guess is sound however stiff the dynamics, and the quickest to write.
    implicit = [s.mesh if s.is_discrete else s.mesh._replace(scheme="radau", substeps=1) for s in assembly.systems]
    probe, parameters = assembly.on(implicit), outline.parameters()
    guesses = first_guess(probe) | {name: variable.guess for name, variable in outline.variables().items()}
    values = {
        name: np.full(entry.symbol.numel(), np.nan) if entry.default is None else entry.default
        for name, entry in parameters.items()
    }
    numbers = ca.Function("guess", [probe.parameter_symbols()], list(guesses.values())).call(
        [np.concatenate([[], *values.values()])]
    )
    values |= {name: number.full() for name, number in zip(guesses, numbers, strict=True)}
    with np.errstate(all="ignore"):  # the median passes over a guess that touches a singularity
        return [0.0 if s.is_discrete else float(np.median(stiffness_of(Nodes(s, values)))) for s in probe.systems]


def improved(nodes: Nodes, errors: Errors, aim: float) -> Mesh:
    """Return a mesh on the same grid whose errors should meet the aim, as far as the user's choices allow."""
    system, mesh = nodes.system, nodes.system.mesh
    if not _is_open(system) or max(errors.worst(), errors.integrals.max()) <= aim:
        return mesh

    def needed(error: float) -> int:
        growth = _HEADROOM * (error / aim) ** (1 / _ORDERS[mesh.scheme]) if error > aim else 1
        return math.ceil(mesh.substeps * min(growth, _MOST_GROWTH))

    for_stiffness = _for_stiffness(system, float(stiffness_of(nodes).max()), aim) if errors.worst() > aim else mesh
    if for_stiffness.scheme != mesh.scheme:
        return for_stiffness
    if errors.worst() == math.inf and system.flow.scheme == "runge-kutta" and system.statement.scheme == "auto":
        return Mesh(mesh.grid, "radau", _USUAL_SUBSTEPS)  # the steps blew up, where the nodes show no stiffness yet
    for_states = needed(errors.worst()) if system.flow.scheme != "exact" else 0
    substeps = max(for_stiffness.substeps, for_states, min(needed(errors.integrals.max()), _MOST_FOR_INTEGRALS))
    return mesh._replace(substeps=min(substeps, _MOST_SUBSTEPS[mesh.scheme]))


def is_stiff(nodes: Nodes) -> bool:
    system = nodes.system
    return system.flow.scheme != "radau" and bool(stiffness_of(nodes).max() > _MILD * system.mesh.substeps)


def advice(nodes: Nodes) -> str:
    """Say what would make the integration accurate."""
    system = nodes.system
    if is_stiff(nodes):
        return "The dynamics are stiff: use scheme='radau', or leave `scheme` and `substeps` out."
    if not _is_open(system):
        return "Raise `substeps` or leave it out, or use more nodes."
    return "Use more nodes or `accuracy`, and make each side of a jump in the dynamics a phase."


def _stated_mesh(phase: Statement) -> Mesh:
    is_implicit = any(signal.is_algebraic for signal in phase.signals.values())
    scheme = phase.scheme if phase.scheme != "auto" else "radau" if is_implicit else "runge-kutta"
    return Mesh(tuple(phase.grid.tolist()), scheme, phase.substeps or (1 if scheme == "radau" else _USUAL_SUBSTEPS))


def _is_open(system: System) -> bool:
    return system.statement.substeps is None and not system.is_discrete


def _for_stiffness(system: System, stiffness: float, aim: float) -> Mesh:
    """Return the cheapest mesh, no coarser than the system's, that follows a mode this fast."""
    mesh, may_switch = system.mesh, system.statement.scheme == "auto"
    if not _is_open(system) or stiffness <= _MILD:
        return mesh
    if system.flow.scheme == "exact":
        transition = system.flow.transition
        if not (may_switch and transition and transition.is_symbolic and stiffness > MOST_SYMBOLIC_STIFFNESS):
            return mesh
    elif mesh.scheme == "runge-kutta":
        most = _MOST_STIFF_SUBSTEPS if may_switch else _MOST_SUBSTEPS[mesh.scheme]
        for count in range(max(mesh.substeps, math.ceil(min(stiffness, most + 1))), most + 1):
            left = sum((-stiffness / count) ** power / math.factorial(power) for power in range(5))
            if abs(left**count - math.exp(-stiffness)) <= aim:
                return mesh._replace(substeps=count)
        if not may_switch:
            return mesh._replace(substeps=most)
    counts = range(mesh.substeps if mesh.scheme == "radau" else 1, _MOST_SUBSTEPS["radau"] + 1)
    is_enough = (abs(radau.decay(stiffness / count) ** count - math.exp(-stiffness)) <= aim for count in counts)
    return Mesh(mesh.grid, "radau", next((n for n, ok in zip(counts, is_enough, strict=True) if ok), counts[-1]))
