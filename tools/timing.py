"""A Sphinx extension that notes how long each notebook takes, for the build to report.

A busy machine inflates the time on the clock, and idle threads inflate the processor's, so we keep
the smaller. It includes whatever Numba had to compile.
"""

import os
import time
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx


def clocks() -> tuple[float, float]:
    """The time on the wall, and on the processor, where a kernel counts once it has ended."""
    return time.perf_counter(), sum(os.times()[:4])


def start(app: Sphinx, docname: str, source: list[str]) -> None:
    app.env.temp_data["clocks"] = clocks()


def stop(app: Sphinx, doctree: Any) -> None:
    if str(app.env.doc2path(app.env.docname)).endswith(".ipynb"):
        pairs = zip(clocks(), app.env.temp_data["clocks"], strict=True)
        record = Path(app.doctreedir, f"{app.env.docname}.seconds")  # one each: readers run at once
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(f"{min(now - then for now, then in pairs):.1f}")


def work_folder(book: Path) -> Path:
    """Where a build keeps its own files: outside the book, so that they are never published."""
    return book.with_name(f".{book.name}")


def recorded(book: Path) -> dict[str, float]:
    """The seconds for each notebook of the edition that was built in the folder `book`."""
    work = work_folder(book)
    return {
        path.relative_to(work).with_suffix("").as_posix(): float(path.read_text())
        for path in work.rglob("*.seconds")
    }


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", start)
    app.connect("doctree-read", stop)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
