"""A progress bar in a Jupyter notebook. It needs no widgets."""

import sys
import time
from html import escape

_REFRESH_S = 0.5


def is_in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class NotebookBar:
    """One output of the running cell, which is redrawn in place."""

    def __init__(self, done: int, total: int) -> None:
        self._total = total
        self._drawn_at = time.monotonic()
        display = sys.modules["IPython"].display.display
        self._output = display(self._bundle(done, "starting"), raw=True, display_id=True)

    def show(self, done: int, text: str) -> None:
        """Redraw the bar, unless that was done a moment ago and it is not yet full."""
        now = time.monotonic()
        if done == self._total or now - self._drawn_at >= _REFRESH_S:
            self._output.update(self._bundle(done, text), raw=True)
            self._drawn_at = now

    def _bundle(self, done: int, text: str) -> dict[str, str]:
        """Return the bar by media type."""
        bar = f'<progress value="{done}" max="{self._total}"></progress>'
        return {"text/html": f"{bar} {escape(text)}", "text/plain": text}
