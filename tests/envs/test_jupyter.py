import io
import pickle

import gymnasium as gym
import numpy as np
from IPython.core.formatters import DisplayFormatter
from matplotlib.image import imread

from tests.support import FRAME_ENV


def rendered(mode):
    env = gym.make(FRAME_ENV, render_mode=mode)
    env.reset(seed=0)
    return env.render()


def test_a_picture_shows_as_itself_and_is_still_an_array():
    picture = rendered("rgb_array")
    shown = imread(io.BytesIO(picture._repr_png_()))[..., :3]
    assert np.array_equal((shown * 255).round(), picture)
    assert "image/png" in DisplayFormatter().format(picture)[0]
    assert "image/png" not in DisplayFormatter().format(picture[0])[0]
    assert type(picture / 2) is np.ndarray and type(picture.max()) is np.uint8
    assert np.array_equal(pickle.loads(pickle.dumps(picture)), picture)


def test_text_shows_with_its_lines():
    text = rendered("ansi")
    assert DisplayFormatter().format(text)[0]["text/plain"] == text and "\n" in text
