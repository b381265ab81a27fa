"""Composes CasADi's constructs at random. Each maps a vector of three entries to another of a similar size."""

import casadi as ca
import numpy as np

SIZE = 3
CONSTRUCTS, NESTING = {}, set()


def construct(function):
    CONSTRUCTS[function.__name__] = function
    return function


def nesting(function):
    """Marks a construct that calls functions made of further constructs."""
    NESTING.add(function.__name__)
    return construct(function)


class Composer:
    def __init__(self, seed):
        self.random, self.used = np.random.default_rng(seed), []

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def numbers(self, *shape):
        return ca.DM(self.random.normal(size=shape))

    def mixed(self, v, rows=SIZE):
        """Return bounded entries that each depend on all of the matrix."""
        return ca.sin(self.numbers(rows, v.numel()) @ ca.vec(v) / np.sqrt(v.numel()) + self.numbers(rows))

    def applied(self, v, depth, name=None):
        name = name or self.pick(*(name for name in CONSTRUCTS if depth or name not in NESTING))
        self.used.append(name)
        return self.mixed(CONSTRUCTS[name](self, v, depth - 1))

    def function(self, depth):
        """Return a function of two vectors, with a vector and a sparse matrix as results."""
        a, b = ca.MX.sym("a", SIZE), ca.MX.sym("b", SIZE)
        first = self.applied(ca.sin(a + b / 2), depth)
        options = self.pick({}, {}, {"never_inline": True}, {"cse": True})
        return ca.Function("body", [a, b], [first, ca.diag(first * b)], options)


@construct
def elementwise(c, v, _):
    a, b = v[:2], v[1:]
    return c.pick(
        lambda: ca.vertcat(ca.atan2(a, b), ca.hypot(a, b), (2 + a) ** b, ca.erf(a), ca.log1p(b / 2)),
        lambda: ca.vertcat(ca.fmin(a, b), ca.fmax(a, 0.1), ca.fabs(b), ca.if_else(a < b, a**2, ca.expm1(b))),
        lambda: ca.vertcat(ca.fmod(3 * a, 0.7), ca.remainder(3 * b, 0.9), ca.floor(2 * a) * b, ca.copysign(a, b)),
        lambda: ca.vertcat(ca.logic_or(a > 0, b < 0) * a, ca.sign(a) * b, ca.constpow(2 + a, 1.5), ca.ceil(b) + a),
    )()


@construct
def reduction(c, v, _):
    matrix = c.pick(ca.diag(v), v @ c.mixed(v).T, ca.tril(v @ c.mixed(v).T), ca.diag(-1 - v**2))
    reduce = c.pick(ca.mmin, ca.mmax, ca.norm_1, ca.norm_fro, ca.norm_inf, ca.sumsqr, ca.trace, ca.sum1, ca.cumsum)
    return ca.veccat(reduce(matrix), ca.logsumexp(v), ca.norm_2(v), ca.bilin(matrix, v, c.mixed(v)))


@construct
def rearrangement(c, v, _):
    matrix = c.pick(ca.diag(v), v @ c.mixed(v).T, ca.triu(v @ c.mixed(v).T))
    changed = ca.MX(matrix)
    changed[[0, 2], 1] = v[:2]
    return c.pick(
        lambda: ca.kron(matrix, v.T),
        lambda: ca.repsum(ca.repmat(matrix, 1, 2) * c.numbers(3, 6), 1, 3),
        lambda: ca.diagsplit(ca.diagcat(matrix, changed.T), [0, 3, 6])[1],
        lambda: ca.rank1(matrix, v[0], v, c.mixed(v)),
        lambda: ca.einstein(ca.vec(ca.densify(changed)), v, [3, 3], [3], [3], [-1, -2], [-1], [-2]),
        lambda: ca.mac(matrix, changed, ca.densify(matrix.T))[::-1, 1:],
        lambda: ca.project(changed, ca.Sparsity.banded(3, 1)).reshape((1, 9)),
    )()


@construct
def varying_index(c, v, _):
    cell = ca.low(ca.MX(ca.DM([-1, -0.3, 0.2, 1])), v[0])
    return ca.vertcat(c.mixed(v).nz[cell], v)


@construct
def table(c, v, _):
    axes, width = c.pick(1, 2), c.pick(1, 2)
    grid = [np.linspace(-1.1, 1.1, 5 + k) + c.random.uniform(-0.09, 0.09, 5 + k) for k in range(axes)]
    data, kind = c.random.normal(size=width * np.prod([len(axis) for axis in grid])), c.pick("linear", "bspline")
    points = ca.reshape(c.mixed(v, 2 * axes), axes, 2)
    options = c.pick({}, {"lookup_mode": ["binary"] * axes})
    if c.pick(True, False):
        return ca.interpolant("table", kind, grid, data, options)(points)
    return ca.interpolant("table", kind, grid, width)(points, data)


@construct
def spline(c, v, _):
    degree = c.pick(1, 2, 3)
    knots = [-0.9] * (degree + 1) + [-0.2, 0.4] + [0.9] * (degree + 1)
    coefficients = c.numbers(2 * (degree + 3))
    return ca.bspline(v[0], c.pick(coefficients, ca.MX(coefficients)), [knots], [degree], 2, {}) + v[1:]


def matrix_of(c, v, kind, size):
    root, varying = c.numbers(size, size) / np.sqrt(size), ca.diag(c.mixed(v, size))
    definite = root @ root.T + 2 * ca.DM.eye(size) + varying
    if kind in ("saddle", "regularised"):
        rows = size // 3
        joints = c.numbers(rows, size - rows) / 4 + ca.DM.eye(size)[:rows, : size - rows]
        corner = ca.DM(rows, rows) if kind == "saddle" else c.pick(-1e-15, 1e-13, -1e-3, -1) * ca.DM.eye(rows)
        return ca.blockcat(corner, joints, joints.T, definite[rows:, rows:])
    return {
        "definite": definite,
        "negative": -definite,
        "general": definite + root / 3,
        "constant": ca.MX(root + 4 * ca.DM.eye(size)),
        "tridiagonal": ca.project(definite + root / 3, ca.Sparsity.banded(size, 1)),
        "lower": ca.tril(definite),
        "unit": ca.MX.eye(size) - ca.triu(root * v[0] / 2, False),
    }[kind]


@construct
def linear_solve(c, v, _):
    plugin, size = c.pick("", "qr", "lapacklu", "lapackqr", "csparse", "symbolicqr", "ldl", "tridiag"), c.pick(3, 5, 18)
    kinds = {"ldl": ("definite", "negative", "general"), "tridiag": ("tridiagonal",)}.get(plugin)
    others = "definite negative general constant tridiagonal lower unit saddle regularised".split()
    size = min(size, 5) if plugin == "symbolicqr" else size
    matrix, right = matrix_of(c, v, c.pick(*kinds or others), size), c.mixed(v, size)
    if not plugin:
        return c.pick(
            lambda: ca.solve(matrix, right), lambda: ca.solve(matrix.T, right), lambda: ca.inv(matrix)[0, :]
        )()
    right = c.pick(right, ca.horzcat(right, c.numbers(size)))
    return ca.Linsol("solver", plugin, matrix.sparsity()).solve(matrix, right, c.pick(True, False))


@nesting
def call(c, v, depth):
    return ca.veccat(*c.function(depth)(v, c.pick(c.mixed(v), c.numbers(SIZE), v[0])))


@nesting
def mapped(c, v, depth):
    body, count = c.function(depth), c.pick(1, 2, 3)
    shared, summed = ([c.pick(True, True, False) for _ in range(2)] for _ in range(2))
    places = ([k for k in range(2) if flags[k]] for flags in (shared, summed))
    function = c.pick(
        lambda: body.map(count, shared, summed),
        lambda: body.map(count, shared, summed),
        lambda: body.map("reduced", "serial", count, *places),
        lambda: body.map(count, c.pick("serial", "unroll")),
        lambda: body.mapaccum(count),
        lambda: body.fold(count),
    )()
    arguments = [ca.reshape(c.mixed(v, function.numel_in(k)), function.size_in(k)) for k in range(2)]
    return ca.veccat(*function.call(arguments))


@nesting
def switch(c, v, depth):
    index = c.pick(
        3 * v[0] + 0.5, 2 * v[0], v[0] > v[1], ca.floor(3 * v[0]), ca.MX(-0.5), ca.MX(1.5), ca.sqrt(v[0] - 2)
    )
    if c.pick(True, False):
        function = ca.Function.if_else("either", c.function(depth), c.function(0))
    else:
        function = ca.Function.conditional("one_of", [c.function(0), c.function(depth)], c.function(0))
    if c.pick(True, False, False):
        return ca.veccat(*function.map(2)(ca.horzcat(index, 2 * v[1]), v, c.mixed(v)))
    return ca.veccat(*function(index, v, c.mixed(v)))


@nesting
def integrator(c, v, depth):
    t, x, p, u = (ca.MX.sym(name, size) for name, size in zip("txpu", (1, SIZE, SIZE, 2), strict=True))
    rate = c.function(depth)(x, p)[0] if c.pick(True, False) else c.mixed(x * p)
    dae = {"t": t, "x": x, "p": p, "ode": rate * ca.cos(t)}
    if c.pick(True, False):
        dae |= {"u": u, "ode": dae["ode"] + c.mixed(u)}
    if c.pick(True, False):
        dae["quad"] = c.mixed(ca.vertcat(dae["ode"], t), 2)
    start = c.pick(0.0, 0.3)
    grid = c.pick([start + 0.4], [0.5, 0.9], [start, 0.6, 0.7])
    options = {"number_of_finite_elements": c.pick(1, 2)} | ({"simplify": True} if c.pick(*[False] * 5, True) else {})
    function = ca.integrator("flow", "rk", dae, start, grid, options)
    for _ in range(c.pick(0, 1, 1, 2) if "simplify" not in options else 0):
        function = c.pick(function.forward, function.reverse)(c.pick(1, 2))
    return called(c, function, v)


@nesting
def derivative(c, v, depth):
    function = c.function(depth)
    return called(c, c.pick(lambda: function.forward(2), lambda: function.reverse(1), function.jacobian)(), v)


def called(c, function, v):
    patterns = [function.sparsity_in(k) for k in range(function.n_in())]
    arguments = [ca.MX(own, c.mixed(v, own.nnz())) if own.nnz() else ca.MX(own) for own in patterns]
    return ca.veccat(v, *function.call(arguments))
