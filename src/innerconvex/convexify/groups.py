"""Applies the approximations to a problem, once for each shape."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.convexify.base import Approximation, Piece
from innerconvex.convexify.linearisation import Linearisation
from innerconvex.convexify.norms import norm_piece
from innerconvex.structure.elements import Element, Term, find_elements
from innerconvex.structure.lifting import Cone
from innerconvex.structure.rows import Role, Row, SmoothProblem
from innerconvex.structure.shapes import Instance, Shape, instance_of, shape_of, square_instances
from innerconvex.structure.signs import Curvature

MOST_INPUTS = 1500  # of one term, whose Hessian is stored densely


class Choice(NamedTuple):
    """What the user said about one term."""

    name: str
    approximation: Approximation | None
    curvature: Curvature


class _Label(NamedTuple):
    approximation: Approximation | None  # None in a nonlinear equality
    part: Hashable
    choice: Choice | None


@dataclass
class Group:
    """Instances of one shape with one bound. Lists run over the instances."""

    shape: Shape
    scales: ca.SX
    piece: Piece
    inputs: list[list[int]]
    constants: list[list[int]]  # for each constant, its node in every instance
    rows: list[list[Row]]  # empty for cones
    cones: list[Cone]
    is_convex: bool
    choice: Choice | None = None

    @property
    def sources(self) -> list[int]:
        return sorted({row.source for rows in self.rows for row in rows} | {cone.source for cone in self.cones})


def convexify(problem: SmoothProblem, default: Approximation, choices: Mapping[int, Choice]) -> list[Group]:
    def label_of(term: Term) -> _Label:
        choice = choices.get(term.node)
        if term.row.role is Role.EQUALITY:
            return _Label(None, None, None)
        approximation = (choice and choice.approximation) or default
        part = Role.BRANCH if term.row.role is Role.BRANCH else approximation._part(term.curvature)
        return _Label(approximation, part, choice)

    declared = {node: choice.curvature for node, choice in choices.items()}
    elements = find_elements(problem, declared, label_of, lambda label: label.choice is None)
    return _element_groups(problem, elements) + _cone_groups(problem, not isinstance(default, Linearisation))


def _instance(problem: SmoothProblem, outputs: list[int]) -> Instance:
    instance = instance_of(problem.graph, problem.kinks, outputs)
    if len(instance.inputs) > MOST_INPUTS:
        raise ModelError(
            f"one nonlinear term couples {len(instance.inputs):,} variables; the limit is {MOST_INPUTS:,}. "
            "Give its inner sums variables of their own."
        )
    return instance


def _needs_numbers(element: Element[_Label]) -> bool:
    return element.label.approximation is not None and element.label.approximation._needs_numbers


def _element_groups(problem: SmoothProblem, elements: list[Element[_Label]]) -> list[Group]:
    alike: dict[Hashable, list[tuple[Element[_Label], Instance]]] = defaultdict(list)
    for is_bulk, run in groupby(elements, lambda element: element.is_plain_square and not _needs_numbers(element)):
        if is_bulk:
            for label, squares in ((label, list(same)) for label, same in groupby(run, attrgetter("label"))):
                instances = square_instances(problem.graph, problem.kinks, [square.outputs[0] for square in squares])
                alike[instances[0].outline, label, Curvature.CONVEX, ()] += zip(squares, instances, strict=True)
            continue
        for element in run:
            instance = _instance(problem, element.outputs)
            numbers = tuple(instance.constants) if _needs_numbers(element) else ()
            alike[instance.outline, element.label, element.curvature, numbers].append((element, instance))
    groups = []
    for members in alike.values():
        first = members[0][0]
        shape, constants = shape_of(problem.graph, [instance for _, instance in members])
        scales = ca.SX.sym("scale", shape.inputs.numel())
        inputs, rows = [instance.inputs for _, instance in members], [element.rows for element, _ in members]
        is_convex = first.curvature is Curvature.CONVEX
        for piece in _pieces(shape, scales, first):
            groups.append(Group(shape, scales, piece, inputs, constants, rows, [], is_convex, first.label.choice))
    return groups


def _pieces(shape: Shape, scales: ca.SX, element: Element[_Label]) -> list[Piece]:
    approximation, _, choice = element.label
    if approximation is None:
        return [Piece(shape.outputs, "nonlinear equality, linearised", proven=False, adaptive=False)]
    if len(element.rows) > 1:
        description = "long expression shared by several rows, tangent with Lipschitz regularisation"
        return [Piece(shape.outputs, description, proven=False, adaptive=not isinstance(approximation, Linearisation))]
    pieces = approximation._convexify(shape, element.curvature, scales)
    if choice is None or not choice.curvature:
        return pieces
    # The user's word proves nothing. Keeping the function itself lets the runtime test a convex claim.
    return [
        replace(
            piece,
            description=f"declared {piece.description}",
            proven=False,
            exact=not shape.is_local
            and (piece.exact or (element.curvature is Curvature.CONVEX and piece.proven and shape.degree <= 2)),
        )
        for piece in pieces
    ]


def _cone_groups(problem: SmoothProblem, bounded: bool) -> list[Group]:
    alike: dict[Hashable, list[tuple[Cone, Instance]]] = defaultdict(list)
    for cone in problem.cones:
        instance = _instance(problem, cone.entries)
        alike[instance.outline].append((cone, instance))
    groups = []
    for members in alike.values():
        shape, constants = shape_of(problem.graph, [instance for _, instance in members])
        scales = ca.SX.sym("scale", shape.inputs.numel())
        inputs, cones = [instance.inputs for _, instance in members], [cone for cone, _ in members]
        piece = norm_piece(shape, scales, bounded)
        groups.append(Group(shape, scales, piece, inputs, constants, [], cones, is_convex=shape.degree <= 1))
    return groups
