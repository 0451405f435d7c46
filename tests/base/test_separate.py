"""Tuples and functions that kernels reach by their addresses."""

import gc
import os
import pickle
import subprocess
import sys
from typing import NamedTuple, Protocol

import gymnasium as gym
import numba
import numpy as np
import pytest

from harqenv.base.pointers import pointer
from harqenv.base.separate import any_kind, compiled_method
from harqenv.simulation import step
from tests.support import FRAME_ENV, PACKET_ENV, ROOT

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="Python needs no addresses")


class Inside(NamedTuple):
    flag: bool
    nothing: np.ndarray
    small: np.int32


class Outside(NamedTuple):
    count: int
    inside: Inside
    table: np.ndarray
    share: float
    key: np.uint64


def test_a_kernel_reads_every_kind_of_field_and_writes_to_the_shared_arrays():
    @numba.njit
    def read(o):
        o.table[1, 0] = -1
        return o.count, o.inside.flag, len(o.inside.nothing), o.inside.small, o.share, o.key

    whole = np.arange(12.0).reshape(3, 4)
    inside = Inside(flag=True, nothing=np.zeros(0, bool), small=np.int32(-5))
    given = pointer(Outside(-3, inside, whole[::-1, 1::2], 0.25, np.uint64(2**64 - 1)))
    assert read(given) == (-3, True, 0, -5, 0.25, 2**64 - 1)
    assert np.argwhere(whole == -1).tolist() == [[1, 1]]


def test_a_pointer_keeps_its_arrays_alive_and_stays_in_its_process():
    given = pointer(Inside(flag=False, nothing=np.full(100_000, 2.0), small=np.int32(0)))
    gc.collect()
    assert numba.njit(lambda inside: inside.nothing.sum())(given) == 200_000
    with pytest.raises(TypeError, match="another process"):
        pickle.dumps(given)


class Shape(Protocol):
    def area(self, scale: float) -> float: ...


area = compiled_method(Shape.area)


class Square(NamedTuple):
    side: float

    def area(self, scale):
        return scale * self.side**2


class Strips(NamedTuple):
    areas: np.ndarray

    def area(self, scale):
        return scale * (self.areas[0] + self.areas[1])


def test_one_kernel_serves_every_kind():
    doubled = numba.njit(lambda shape: area(shape, 2))
    shapes = Square(3.0), Strips(np.array([1.0, 4.0]))
    assert [doubled(pointer(any_kind(Shape, shape, "shape"))) for shape in shapes] == [18, 10]
    assert len(doubled.signatures) == 1
    assert [area(shape, 2) for shape in shapes] == [18, 10]


def test_no_option_compiles_the_step_again():
    for env_id, fields in [
        (FRAME_ENV, {}),
        (FRAME_ENV, {"nack_to_ack": 0.01, "known": ["car"]}),
        (FRAME_ENV, {"link": "nr-ldpc", "doppler_hz": 50, "fading": "continuous"}),
        (PACKET_ENV, {"observation": "compact", "receive_antennas": 2}),
    ]:
        gym.make(env_id, **fields).reset(seed=0)
    assert len(step.advance.signatures) == 1


@pytest.mark.slow
def test_two_processes_compile_a_kernel_once_and_say_what_it_is(tmp_path):
    command = sys.executable, "-c", "import harqenv; s = harqenv.Scenario(); s.problem(s.frames[0])"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": ROOT, "text": True}

    def said_by(count):
        running = [
            subprocess.Popen(command, stderr=subprocess.PIPE, **options) for _ in range(count)
        ]
        said = "".join(process.communicate()[1] for process in running)
        assert not any(process.returncode for process in running), said
        return said

    assert said_by(2).count("harqenv: compiling the packing of a single frame\n") == 1
    assert said_by(1) == ""
