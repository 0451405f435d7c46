"""Classes that are made in a function are pickled by value, as those of a script are."""

import abc
import dataclasses
import enum
import pickle
from typing import Generic, NamedTuple, TypeVar

import pytest
from cloudpickle import cloudpickle

from harqenv.base.copying import pickled
from tests.support import run_python

T = TypeVar("T")


@pytest.fixture(params=["as installed", "renamed"])
def private_names(request, monkeypatch):
    if request.param == "renamed":
        for name in "_make_skeleton_class", "_class_setstate":
            function = getattr(cloudpickle, name)
            monkeypatch.setattr(cloudpickle, f"{name}_2", function, raising=False)
            monkeypatch.setattr(function, "__qualname__", f"{name}_2")


@pytest.mark.usefixtures("private_names")
def test_a_copy_keeps_its_variables_and_the_original_follows_the_script():
    setting = 1

    class Base(abc.ABC, Generic[T]):
        @abc.abstractmethod
        def read(self): ...

    @dataclasses.dataclass
    class Policy(Base[int]):
        more: int = 10

        def read(self):
            super().read()
            return setting + self.more

    copy = pickle.loads(pickled(Policy()))
    setting = 2
    assert (copy.read(), Policy().read(), pickle.loads(pickled(Policy))().read()) == (11, 12, 12)
    assert dataclasses.replace(copy, more=20).read() == 21


@pytest.mark.usefixtures("private_names")
def test_tuples_and_enums_stay_themselves_and_follow_the_script():
    setting = 1

    class Pair(NamedTuple):
        def read(self):
            return setting

    class Mode(enum.Enum):
        ONE = 1

        def read(self):
            return setting

    pair, mode = pickle.loads(pickled((Pair(), Mode.ONE)))
    setting = 2
    assert type(pair) is Pair and mode is Mode.ONE and pair.read() == mode.read() == 2


def test_a_worker_that_lives_on_gets_a_tuples_new_variables(write):
    class Pair(NamedTuple):
        def read(self):
            return setting

    files = []
    for setting in 1, 2:
        files.append(write(f"{setting}.pickle", pickled(Pair())))
    program = """
import pickle, sys
pairs = []
for file in sys.argv[1:]:
    pairs.append(pickle.load(open(file, "rb")))
    print(pairs[-1].read())
"""
    assert run_python("-c", program, *files).split() == ["1", "2"]
