import pickle
from xml.etree import ElementTree

import pytest

import innerconvex as ic

NAME = '<script>alert("&")</script>'


@pytest.fixture(scope="module")
def problem():
    problem = ic.Problem()
    x = problem.variable(NAME, 2, lower=[0, -1], upper=problem.parameter("top", default=1.5))
    problem.maximize(x[0] + 2 * x[1])
    problem.constrain("budget", x[0] + x[1] <= 2)
    return problem


def rows(shown):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(shown._repr_html_()).iter("tr")]


def test_a_problem_lists_its_parts(problem):
    assert repr(problem).startswith("Problem: maximise over 2 variables, with 1 constraint and 1 parameter\n")
    for row in ([NAME, "2", "[0, -1]", "from parameters"], ["top", "scalar", "1.5"], ["budget", "scalar", "none", "2"]):
        assert row in rows(problem)
    assert repr(ic.Problem()) == "Problem: minimise over 0 variables, with 0 constraints and 0 parameters"


def test_a_result_gives_its_verdict_and_values(problem):
    result = ic.Solver(problem, tolerance=1e-11).solve()
    assert repr(result).startswith("Result: converged, admissible, objective 3.5\n")
    assert [NAME, "2", "[0.5, 1.5]"] in rows(result)
    assert ["budget", "2", "1"] in rows(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_names_stay_text_in_messages(problem):
    solver = ic.Solver(problem)
    failed = solver.solve(parameters={"top": -5})
    assert "not admissible" in repr(failed) and NAME in failed.message
    for shown in (problem, solver, failed):
        assert "<script" not in shown._repr_html_()
    assert solver.explain() in repr(solver)


def test_a_long_list_is_cut_and_control_characters_are_shown():
    problem = ic.Problem()
    for k in range(100):
        problem.variable(f"v{k}\x1b[2J\n")
    assert repr(problem).endswith("and 80 more")
    assert "v0\\x1b[2J\\n" in repr(problem)
