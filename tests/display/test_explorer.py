import base64
import io

import pandas as pd
from IPython import InteractiveShell
from PIL import Image

from helpers.display import choice, explore, figure, line, slider


def draw(slope, name="a"):
    if slope > 2:
        raise ValueError("Too $teep$.")
    drawing, ax = figure("A straight line.")
    line(ax, pd.Series([0, slope], name=name))
    ax.set_ylim(0, 3)
    return drawing


def test_a_move_redraws_once_and_leaves_other_explorers_alone():
    calls = []
    first = explore(lambda slope: calls.append(slope) or draw(slope), slope=slider("s", 0, 3, 1))
    second = explore(draw, slope=slider("s", 0, 3, 1), name=choice("n", ["a", "b"]))
    before = bytes(first.image.value)
    first.controls["slope"].value = 2
    assert calls == [1, 2]
    assert bytes(first.image.value) != before == bytes(second.image.value)


def test_a_bad_position_is_a_message_of_the_same_size_and_it_recovers():
    explorer = explore(draw, slope=slider("s", 0.0, 3.0, 1.0, 0.5))
    good = bytes(explorer.image.value)
    explorer.controls["slope"].value = 3
    assert "teep" in str(explorer.error)
    assert Image.open(io.BytesIO(explorer.image.value)).size == Image.open(io.BytesIO(good)).size
    explorer.controls["slope"].value = 1
    assert explorer.error is None and bytes(explorer.image.value) == good


def test_the_picture_is_an_ordinary_output_that_is_replaced_in_place(monkeypatch):
    sent = []
    shell = InteractiveShell.instance()
    monkeypatch.setattr(shell.display_pub, "publish", lambda **message: sent.append(message))
    explorer = explore(draw, slope=slider("s", -1, 1, 1, 0.5, log=True))
    explorer._ipython_display_()
    explorer.controls["slope"].value = 0.1
    InteractiveShell.clear_instance()
    controls, first, second = sent
    assert "application/vnd.jupyter.widget-view+json" in controls["data"]
    assert second["update"] and second["transient"] == first["transient"]
    assert base64.b64decode(second["data"]["image/png"]) == explorer.picture
    assert 'alt="A straight line."' in second["data"]["text/html"]
    assert second["metadata"]["image/png"]["alt"] == "A straight line."
