"""Pickles name modules. Those of earlier releases open wherever their classes now live."""

import pickle
import pickletools
from pathlib import Path

import pytest
from fresh import output_of

import innerconvex as ic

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


@pytest.mark.parametrize("value", [ic.Status.STALLED, ic.ModelError("refused")])
def test_new_pickles_name_the_public_path(value):
    pickled = pickle.dumps(value)
    words = [word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)]
    assert [word for word in words if word.startswith("innerconvex")] == ["innerconvex"]
    assert repr(pickle.loads(pickled)) == repr(value)
