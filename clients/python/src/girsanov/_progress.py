import shutil
import sys
from typing import Any


class ProgressLine:
    """A line that is replaced as a run goes on: an output in a notebook, or else on standard error."""

    def __init__(self, wanted: bool | None) -> None:
        self.label = ""
        self._in_notebook = hasattr(sys.stderr, "parent_header")  # A Jupyter kernel's stream.
        self._wanted = (self._in_notebook or sys.stderr.isatty()) if wanted is None else wanted
        self._output: Any = None
        self._width = 0

    def show(self, text: str) -> None:
        if not self._wanted:
            return
        if not self._in_notebook:
            self._write((self.label + text)[: shutil.get_terminal_size().columns - 1])
        elif self._output is None:
            from IPython.display import display

            self._output = display({"text/plain": self.label + text}, raw=True, display_id=True)
        else:
            self._output.update({"text/plain": self.label + text}, raw=True)

    def clear(self) -> None:
        if self._output is not None:
            self._output.update({"text/plain": ""}, raw=True)
        elif self._width > 0:
            self._write("")

    def _write(self, text: str) -> None:
        print(f"\r{text:{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)
