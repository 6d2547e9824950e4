"""A button that uploads a file in pieces.

ipywidgets' own sends it in one message. Jupyter closes the connection at 10 MiB, and the kernel
never learns that a file was chosen.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import anywidget
import traitlets

from helpers.datasets.reader.limits import check_limit

PIECE = 2**20  # bytes


class Upload(anywidget.AnyWidget):
    """Once a whole file has come, ``value`` holds its ``name`` and ``content``.

    ``report`` is told of each step before that, in a sentence or with the error that ended it.
    """

    _esm = """
    export default {
      render({ model, el }) {
        const button = Object.assign(document.createElement("button"), {
          className: "jupyter-widgets jupyter-button widget-button", textContent: "Upload",
        });
        const input = Object.assign(document.createElement("input"), {
          type: "file", hidden: true,
        });
        let file, id;
        button.onclick = () => { input.value = ""; input.click(); };
        input.onchange = () => {
          if (!input.files.length) return;
          [file, id] = [input.files[0], Math.random().toString()];
          model.send({ id, name: file.name, size: file.size });
        };
        model.on("msg:custom", (wanted) => {
          if (wanted.id !== id) return;
          file.slice(wanted.start, wanted.stop).arrayBuffer().then(
            (piece) => model.send({ id: wanted.id, start: wanted.start }, undefined, [piece]),
            (error) => model.send({ id: wanted.id, error: error.message }),
          );
        });
        el.append(button, input);
      },
    };
    """
    value: Any = traitlets.Any(())

    def __init__(self, report: Callable[[str | Exception], None]) -> None:
        super().__init__()
        self._report, self._file, self._content = report, dict[str, Any](), bytearray()
        self.on_msg(self._receive)

    def _receive(self, _: object, message: dict[str, Any], pieces: Sequence[memoryview]) -> None:
        if "name" in message:
            self._file, self._content, self.value = message, bytearray(), ()
        elif message["id"] != self._file.get("id"):
            return  # a piece of a file that was given up
        name, size = self._file["name"], self._file["size"]
        self._content += b"".join(pieces)
        done = len(self._content)
        try:
            check_limit("bytes", size, name)
            if "name" not in message and done == message.get("start", done):
                raise ValueError(f"The browser could not read {name}. Choose it again.")
        except ValueError as error:
            self._file, self._content = {}, bytearray()
            self._report(error)
            return
        self._report(f"Uploading {name}: {done / max(size, 1):.0%}.")
        if done < size:
            self.send({"id": message["id"], "start": done, "stop": done + PIECE})
        else:
            content, self._content = self._content, bytearray()
            self.value = ({"name": name, "content": content},)
