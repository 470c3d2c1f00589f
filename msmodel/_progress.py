"""Progress on standard error, for long work in a terminal or a notebook.

There is one display at a time, which belongs to the outermost piece of work.
"""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

DELAY = 2.0  # seconds before work that is often short is shown
_REFRESH = 0.25


@dataclass
class _Work:
    what: str
    total: int | None
    done: int = 0
    stage: str = ""
    began: float = field(default_factory=time.monotonic)
    ended: threading.Event = field(default_factory=threading.Event)

    def advance(self, steps: int) -> None:
        self.done += steps

    def words(self) -> str:
        count = "" if self.total is None else f" {self.done}/{self.total}"
        if self.ended.is_set():
            return f"{self.what}{count}"
        seconds = time.monotonic() - self.began
        parts = [f"{self.what}{count}", f"{seconds:.0f} s"]
        if self.total and self.done:
            parts.append(f"about {seconds * (self.total / self.done - 1):.0f} s left")
        if _compiling:
            parts.append("compiling")
        elif self.stage:
            parts.append(self.stage)
        return ", ".join(parts)


_works: list[_Work] = []
_compiling: list[None] = []


@contextmanager
def progress_bar(what: str, total: int | None, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar. With `shown` left as None, it shows where someone watches.

    Work without a `total` is shown only once it has lasted, and leaves no trace.
    """
    work, notebook = _Work(what, total), _in_notebook()
    if shown is None:
        shown = notebook or (sys.stderr is not None and sys.stderr.isatty())
    display = None
    if shown and not _works:
        display = threading.Thread(target=_display, args=(work, notebook), daemon=True)
        display.start()
    _works.append(work)
    try:
        yield work.advance
    finally:
        _works[:] = [other for other in _works if other is not work]
        work.ended.set()
        if display is not None:
            display.join()


def stage(words: str) -> None:
    """Say what the work in hand is doing now."""
    for work in _works[:1]:
        work.stage = words


@contextmanager
def compiling() -> Iterator[None]:
    _compiling.append(None)
    try:
        yield
    finally:
        _compiling.pop()


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _display(work: _Work, notebook: bool) -> None:
    if work.total is None and work.ended.wait(DELAY):
        return
    with _html_bar(work) if notebook else _terminal_bar(work) as draw:
        draw()
        while not work.ended.wait(_REFRESH):
            draw()
        draw()


@contextmanager
def _terminal_bar(work: _Work) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    with Progress(
        BarColumn(bar_width=16),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=work.total is None,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(work.what, total=work.total)
        yield lambda: bar.update(task, description=work.words(), completed=work.done, refresh=True)


@contextmanager
def _html_bar(work: _Work) -> Iterator[Callable[[], None]]:
    # Rich needs widgets to draw in a notebook, which many do not have; an HTML element needs nothing.
    from IPython.display import display

    def bundle() -> dict[str, str]:
        if work.total is None and work.ended.is_set():
            return {"text/plain": "", "text/html": ""}
        filled = "" if work.total is None else f' value="{work.done}" max="{work.total}"'
        words = work.words()
        return {"text/plain": words, "text/html": f"<progress{filled}></progress> {html.escape(words)}"}

    handle = display(bundle(), raw=True, display_id=True)
    yield lambda: handle.update(bundle(), raw=True)
