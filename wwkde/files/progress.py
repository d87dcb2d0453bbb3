"""A progress bar on standard error, for files that take a while."""

import sys
import time
from collections.abc import Generator
from itertools import chain

from wwkde.files.reader import ReadingsFile
from wwkde.files.readings import Readings

_QUIET_SECONDS = 0.5


def with_progress(file: ReadingsFile, is_wanted: bool) -> Generator[Readings, None, None]:
    blocks = iter(file)
    shown_from = time.monotonic() + _QUIET_SECONDS
    for readings in blocks:
        if is_wanted and time.monotonic() > shown_from and sys.stderr.isatty():
            break
        yield readings
    else:
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=file.size)
        for later in chain([readings], blocks):
            bar.update(task, completed=file.position, description=f"{file.count:,} readings")
            yield later
