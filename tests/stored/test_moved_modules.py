"""Pickles name modules. Those of earlier releases open wherever their classes now live."""

import lzma
import pickle
import pickletools
from importlib import import_module
from pathlib import Path

import casadi as ca
import pytest
from fresh import output_of
from packaging.version import Version

import innerconvex as ic
from innerconvex.trajectory import TrajectorySolver

FIRST = Path(__file__).with_name("version_1")
LOAD_FIRST = """
import pickle, sys
with open(sys.argv[1], "rb") as file:
    value = pickle.load(file)
import innerconvex as ic
print(type(value) is getattr(ic, sys.argv[2]), value)
"""


@pytest.mark.parametrize(
    ("file", "kind", "text"), [("status", "Status", "stalled"), ("error", "ModelError", "refused")]
)
def test_a_released_pickle_may_be_what_imports_the_package(file, kind, text):
    assert output_of(LOAD_FIRST, FIRST / f"{file}.pickle", kind).split() == ["True", text]


# Each class or function of these two packages that a pickle of either release can name.
RELEASED = {
    "interop.nlpsol": "nlpsol NlpSolver",
    "interop.opti": "solve_opti OptiSolution",
    "interop.routing": "route_casadi",
    "interop.scipy_method": "minimize",
    "trajectory.adaptation": "Goals",
    "trajectory.between": "Between",
    "trajectory.definition": "Trajectory",
    "trajectory.flow": "Flow Motion",
    "trajectory.leg": "Leg",
    "trajectory.linear": "_Invariant _Varying",
    "trajectory.mission": "Mission",
    "trajectory.nodes": "Nodes",
    "trajectory.radau": "Substep",
    "trajectory.refinement": "Refinement",
    "trajectory.result": "Outcome TrajectoryResult",
    "trajectory.solver": "TrajectorySolver",
    "trajectory.statement": "Condition Derived Functional Join Outline Parameter Signal Statement Variable",
    "trajectory.storage": "load_json",
    "trajectory.system": "Mesh System",
    "trajectory.transcription": "Transcription",
}
FIND_FIRST = """
import pickle, sys
print(*(pickle.loads(f"c{sys.argv[1]}\\n{name}\\n.".encode()).__name__ for name in sys.argv[2:]))
"""


@pytest.mark.parametrize("module", RELEASED)
def test_each_released_name_is_found(module):
    for name in RELEASED[module].split():
        assert pickle.loads(f"cinnerconvex.{module}\n{name}\n.".encode()).__name__ == name


def test_a_moved_module_may_be_what_imports_the_package():
    assert output_of(FIND_FIRST, "innerconvex.trajectory.flow", "Flow", "Motion").split() == ["Flow", "Motion"]


@pytest.mark.skipif(Version(ca.__version__) < Version("3.8.2"), reason="a newer CasADi wrote them")
@pytest.mark.parametrize("version", [1, 2])
def test_every_kind_of_released_object_still_serves(version):
    stored = lzma.decompress((FIRST.with_name(f"version_{version}") / "every_kind.pickle.xz").read_bytes())
    with ca.global_unpickle_context():
        public, solved = pickle.loads(stored)
    assert all(value is getattr(import_module(module), name) for (module, name), value in public.items())
    for plan, planner, path, cost, signals, error in solved:
        assert path.cost == cost and path.at(0.7) == pytest.approx(signals)
        assert path.dynamics_error == pytest.approx(error, rel=1e-3, abs=1e-9)
        fresh = TrajectorySolver(plan).solve()
        assert fresh.result.admissible and planner.solve().cost == pytest.approx(fresh.cost)
        assert path.phases or planner.replan(path, 0.3).result.admissible


@pytest.mark.parametrize("value", [ic.Status.STALLED, ic.ModelError("refused")])
def test_new_pickles_name_the_public_path(value):
    pickled = pickle.dumps(value)
    words = [word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)]
    assert [word for word in words if word.startswith("innerconvex")] == ["innerconvex"]
    assert repr(pickle.loads(pickled)) == repr(value)
