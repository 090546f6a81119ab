"""Progress bars for a terminal, a notebook or a log. All go to standard error or a display."""

import html
import sys
import time
from typing import Any, Self

_QUIET = 0.5  # seconds before a bar appears, so that a quick call shows none
_LOG_EVERY, _DRAW_EVERY = 5.0, 0.1  # seconds between updates; in a log, each adds a line


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """A progress bar. With `show=None` it appears in a terminal or notebook; True adds logs."""

    def __init__(self, title: str, show: bool | None) -> None:
        self.title = title
        self._draw: Any = None
        if show is not False and _in_notebook():
            self._draw = self._in_cell
        elif show is not False and sys.stderr is not None and sys.stderr.isatty():
            self._draw = self._in_terminal
        elif show:
            self._draw = self._in_log
        self._begun = time.monotonic()
        self._next = self._begun + (0 if show else _QUIET)
        self._handle: Any = None

    def update(self, done: float, note: str = "") -> None:
        """Show that the fraction `done` of the work is finished. While it is 0, none is shown."""
        if self._draw and time.monotonic() >= self._next:
            pause = _LOG_EVERY if self._draw == self._in_log else _DRAW_EVERY
            self._next = time.monotonic() + pause
            self._draw(done, note)

    def __enter__(self) -> Self:
        self.update(0.0)
        return self

    def __exit__(self, failure: Any, *_: object) -> None:
        if self._handle is not None and self._draw == self._in_terminal:
            self._handle.stop()
        elif self._handle is not None and failure is None:
            self._draw(1.0, "done")

    def _line(self, done: float, note: str) -> str:
        share = f"{done:.0%} " if done else ""
        return f"{self.title}: {share}after {time.monotonic() - self._begun:.0f} s  {note}"

    def _in_log(self, done: float, note: str) -> None:
        self._handle = True
        print(self._line(done, note).rstrip(), file=sys.stderr, flush=True)

    def _in_cell(self, done: float, note: str) -> None:
        from IPython.display import display

        text = self._line(done, note)
        value = f'value="{done:.3f}" ' if done else ""
        bar = f'<progress {value}style="width: 20em"></progress> {html.escape(text)}'
        data = {"text/html": bar, "text/plain": text}
        if self._handle is None:
            self._handle = display(data, raw=True, display_id=True)
        else:
            self._handle.update(data, raw=True)

    def _in_terminal(self, done: float, note: str) -> None:
        if self._handle is None:
            from rich import progress
            from rich.console import Console

            self._handle = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.fields[note]}", markup=False),
                console=Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
            )
            self._handle.add_task(self.title, total=None, note="")
            self._handle.start()
        (task,) = self._handle.task_ids
        total = 1 if done else None  # with none, the bar pulses
        self._handle.update(
            task, description=self.title, total=total, completed=done, note=note, refresh=True
        )
