"""Gathers the nonlinear terms of the rows into elements, each a function of a few unknowns."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import and_
from typing import Generic, NamedTuple, TypeVar

import casadi as ca
import numpy as np

from innerconvex.structure.graph import AFFINE, NONLINEAR, VERY_DEEP, Graph, longest_paths
from innerconvex.structure.rows import Role, Row, SmoothProblem
from innerconvex.structure.signs import Curvature

FEW_UNKNOWNS = 12  # terms within this many unknowns merge: a clipped sum is tighter than clipped terms
MOST_MERGED_TERMS = 200  # past this, one shared tape for all the terms is worth more than tightness
DEEP = 4  # nested nonlinear operations, from which sharing work between rows pays
LONG = 48  # operations in a row. So many in few unknowns, as in a network's layer, count as deep
NEARLY_ALL = 0.7  # of their unknowns, which two long expressions must share to be differentiated together
_MANY_SQUARES = 1000  # in one row; from there they are taken as they come, since they are convex apart as together

Label = TypeVar("Label", bound=Hashable)


class Term(NamedTuple):
    row: Row
    node: int
    weight: int
    curvature: Curvature


@dataclass
class Element(Generic[Label]):
    """One output for each row. Several rows share an element only when they share much work."""

    rows: list[Row]
    outputs: list[int]
    curvature: Curvature
    label: Label
    is_plain_square: bool = False  # a multiple of the square of one affine form


def find_elements(
    problem: SmoothProblem,
    declared: Mapping[int, Curvature],
    label_of: Callable[[Term], Label],
    shareable: Callable[[Label], bool],
) -> list[Element[Label]]:
    """Return the elements of all rows. Terms with different labels stay apart."""
    graph = problem.graph
    long = _long_terms(graph, [term for row in problem.rows if row.role is Role.EQUALITY for term in row.sum.terms])
    elements: list[Element[Label]] = []
    heavy: dict[Label, list[Term]] = defaultdict(list)
    light: dict[tuple[Row, Label], list[Term]] = defaultdict(list)
    for row in problem.rows:
        squares = _plain_squares(graph, row, declared) if len(row.sum.terms) >= _MANY_SQUARES else {}
        if squares:
            label = label_of(Term(row, *next(iter(squares.items())), Curvature.CONVEX))
            outputs = map(partial(graph.apply, ca.OP_MUL), squares.values(), squares)
            owners = [row]
            elements += [Element(owners, [output], Curvature.CONVEX, label, True) for output in outputs]
        for term in _terms(problem, row, declared, squares) if row.sum.terms else ():
            label = label_of(term)
            is_costly = row.role is Role.EQUALITY or graph.is_wider(term.node, FEW_UNKNOWNS)
            is_deep = graph.depth[term.node] >= (DEEP if is_costly else VERY_DEEP)
            is_deep |= row.role is Role.EQUALITY and term.node in long
            is_heavy = (is_deep or row.role is Role.BRANCH) and shareable(label)
            (heavy[label] if is_heavy else light[row, label]).append(term)
    shared: list[Element[Label]] = []
    for label, terms in heavy.items():
        clusters = _nest(terms, [graph.unknowns_of(term.node) for term in terms])
        if terms[0].row.role is Role.EQUALITY:
            clusters = _widen(graph, clusters, {row: light.get((row, label), []) for row, *_ in terms})
        shared += [_element(problem, cluster, label) for cluster in clusters]
    for (_, label), terms in light.items():
        elements += [_element(problem, cluster, label) for cluster in _merge(problem, terms)]
    return elements + shared


def _long_terms(graph: Graph, terms: list[int]) -> set[int]:
    if all(graph.depth[term] >= DEEP for term in terms):
        return set()
    operation, left, right, _, _, width, _ = graph.columns()
    lengths = longest_paths(np.where(operation >= 0, left, -1), right, operation >= 0)[terms]
    return set(np.array(terms)[lengths >= np.maximum(LONG, 4 * width[terms])].tolist())


def _widen(graph: Graph, clusters: list[list[Term]], light: Mapping[Row, list[Term]]) -> list[list[Term]]:
    """Join clusters that have nearly the same unknowns, and move into them the light terms that they cover.

    An equality has no bound to keep tight, and the rows of one integration step share most of their work.
    """
    widened: list[tuple[set[int], list[Term]]] = []
    latest: dict[int, int] = {}  # the last cluster to have an unknown
    for cluster in clusters:
        support = set().union(*(graph.unknowns_of(term.node) for term in cluster))
        votes = Counter(latest[unknown] for unknown in support if unknown in latest).most_common(1)
        if votes and votes[0][1] >= NEARLY_ALL * len(support | widened[votes[0][0]][0]):
            number = votes[0][0]
        else:
            number = len(widened)
            widened.append((set(), []))
        widened[number][0].update(support)
        widened[number][1].extend(cluster)
        latest.update(dict.fromkeys(support, number))
    for support, cluster in widened:
        for terms in [light[row] for row in dict.fromkeys(term.row for term in cluster)]:
            cluster += [term for term in terms if graph.unknowns_of(term.node) <= support]
            terms[:] = [term for term in terms if not graph.unknowns_of(term.node) <= support]
    return [cluster for _, cluster in widened]


def _plain_squares(graph: Graph, row: Row, declared: Container[int]) -> dict[int, int]:
    """Return the weight of each convex square of an affine form that shares no unknown with another kind of term."""
    operation, kind, left, number = graph.operation, graph.kind, graph.left, graph.number
    squares = {
        node: weight
        for node, weight in reversed(row.sum.terms.items() if row.role is not Role.EQUALITY else {}.items())
        if operation[node] == ca.OP_SQ and kind[left[node]] == AFFINE and number.get(weight, 0) > 0
        if node not in declared
    }
    others = set[int]().union(*(graph.unknowns_of(node) for node in row.sum.terms if node not in squares))
    return (
        {node: squares[node] for node in squares if others.isdisjoint(graph.unknowns_of(node))} if others else squares
    )


def _terms(
    problem: SmoothProblem, row: Row, declared: Mapping[int, Curvature], taken: Container[int]
) -> Iterator[Term]:
    graph, signs = problem.graph, problem.signs
    for whole, outer_weight in reversed(row.sum.terms.items()):
        if whole in taken:
            continue
        for node, share in [(whole, graph.one)] if whole in declared else _distribute(problem, whole):
            weight = graph.times(outer_weight, share)
            curvature = Curvature.UNKNOWN
            if row.role is not Role.EQUALITY:
                curvature = (declared.get(node) or signs.curvature(node)).times(signs.sign(weight))
            yield Term(row, node, weight, curvature)


def _distribute(problem: SmoothProblem, node: int) -> list[tuple[int, int]]:
    """Split a narrow factor times a wide sum, such as a free final time times a running cost."""
    graph = problem.graph
    operation, left, right = graph.operation[node], graph.left[node], graph.right[node]
    orders = {ca.OP_MUL: [(left, right), (right, left)], ca.OP_DIV: [(left, right)]}.get(operation, [])
    for wide, factor in orders:
        if graph.kind[wide] < NONLINEAR or graph.is_wider(factor, 2) or not graph.is_wider(wide, 2 * FEW_UNKNOWNS):
            continue
        constant, linear, terms = problem.sums.of(wide)
        if not any(graph.is_wider(term, 2 * FEW_UNKNOWNS) for term in terms):
            parts = [*terms.items(), *((graph.unknowns[index], weight) for index, weight in linear.items())]
            parts += [] if constant == graph.zero else [(constant, graph.one)]
            return [(graph.apply(operation, part, factor), weight) for part, weight in parts]
    return [(node, graph.one)]


def _merge(problem: SmoothProblem, terms: list[Term]) -> Iterator[list[Term]]:
    graph = problem.graph
    narrow = []
    for term in terms:
        if graph.is_wider(term.node, FEW_UNKNOWNS):
            yield [term]
        else:
            narrow.append(term)
    for component in _components(narrow, [graph.unknowns_of(term.node) for term in narrow]):
        supports = [graph.unknowns_of(term.node) for term in component]
        few = len(frozenset().union(*supports)) <= FEW_UNKNOWNS
        for cluster in [component] if few else _nest(component, supports):
            # Where all terms bend the same way, merging gains no tightness.
            limit = FEW_UNKNOWNS if _curvature(cluster) else MOST_MERGED_TERMS
            yield from [cluster] if len(cluster) <= limit else ([term] for term in cluster)


def _components(terms: Sequence[Term], supports: Sequence[frozenset[int]]) -> list[list[Term]]:
    """Group the terms that shared unknowns connect."""
    parent: dict[int, int] = {}

    def root(unknown: int) -> int:
        while parent.setdefault(unknown, unknown) != unknown:
            parent[unknown] = parent[parent[unknown]]
            unknown = parent[unknown]
        return unknown

    for first, *others in supports:
        for other in others:
            parent[root(other)] = root(first)
    groups = defaultdict(list)
    for term, support in zip(terms, supports, strict=True):
        groups[root(min(support))].append(term)
    return list(groups.values())


def _nest(terms: Sequence[Term], supports: Sequence[frozenset[int]]) -> list[list[Term]]:
    """Put each term with a widest one that has all its unknowns, keeping the terms' order."""
    hosts: dict[int, list[int]] = defaultdict(list)
    host_of = {}
    for index in sorted(range(len(terms)), key=lambda index: -len(supports[index])):
        candidates = min((hosts[unknown] for unknown in supports[index]), key=len)
        host_of[index] = next((host for host in candidates if supports[index] <= supports[host]), index)
        if host_of[index] == index:
            for unknown in supports[index]:
                hosts[unknown].append(index)
    clusters = defaultdict(list)
    for index, term in enumerate(terms):
        clusters[host_of[index]].append(term)
    return list(clusters.values())


def _curvature(terms: Sequence[Term]) -> Curvature:
    return reduce(and_, (term.curvature for term in terms))


def _element(problem: SmoothProblem, terms: Sequence[Term], label: Label) -> Element[Label]:
    graph = problem.graph
    outputs: dict[Row, int] = {}
    for row, node, weight, _ in terms:
        assert graph.kind[node] >= AFFINE
        # Multiplying even by one gives every weight the same shape.
        outputs[row] = graph.plus(outputs.get(row, graph.zero), graph.apply(ca.OP_MUL, weight, node))
    return Element(list(outputs), list(outputs.values()), _curvature(terms), label)
