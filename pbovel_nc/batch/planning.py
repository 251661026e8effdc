"""Which output each of many inputs gets."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import PboVelError
from ..files.source import local_paths
from ..files.walk import expand, output_stem
from ..formats import SUFFIX
from .running import Task


def plan_outputs(sources: Sequence[str], folder: Path, format: str) -> list[Task]:
    """Each input with its output. Folders keep their structure. Refuses any clash."""
    claimed: dict[str, Task] = {}
    for source, relative in expand(sources, avoid=folder):
        target = str(folder / (output_stem(relative) + SUFFIX[format]))
        if source not in sources and os.path.realpath(source) == os.path.realpath(target):
            continue  # converting a folder in place: this is an earlier run's output
        key = target.casefold()  # some file systems ignore case
        if key in claimed:
            raise PboVelError(
                f"{claimed[key][0]} and {source} would both become {target}. "
                "Rename one; nothing was written."
            )
        claimed[key] = (source, target)
    tasks = list(claimed.values())
    if not tasks:
        raise PboVelError(f"{folder}: each output would be its own input. Choose another folder.")
    inputs = {place for source, _ in tasks for place in local_paths(source)}
    if clash := next((target for _, target in tasks if Path(target).resolve() in inputs), None):
        raise PboVelError(f"{clash} is an input, so it cannot be an output. Nothing was written.")
    return tasks
