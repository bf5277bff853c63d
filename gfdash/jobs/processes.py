"""Child interpreters that talk over pipes.

`multiprocessing` will not do: its fork is unsafe beside threads, and its spawn runs the user's script again.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import IO, TextIO

from gfdash.caps import ONE_BLAS_THREAD

# Pages come first, yet a job keeps a third of a web process's share: at 15 it stood still on a busy machine.
NICENESS = 5


def start_child(main: Callable[[], None], *, background: bool) -> subprocess.Popen[str]:
    """Call `main` in a new interpreter with one BLAS thread. Ctrl-C reaches only the parent."""
    program = f"from {main.__module__} import {main.__name__}; {main.__name__}()"
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | (
            subprocess.BELOW_NORMAL_PRIORITY_CLASS if background else 0
        )
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        process_group=0,
        creationflags=flags,
    )


@cache
def lower_priority() -> None:
    """Once, however often it is called."""
    if hasattr(os, "nice"):
        os.nice(NICENESS)


def send(pipe: IO[str] | None, line: str) -> None:
    assert pipe is not None
    pipe.write(line + "\n")
    pipe.flush()


def pipes_to_parent() -> tuple[TextIO, TextIO]:
    """In the child: take the pipes off standard input and output, where a stray print would garble them."""
    incoming, outgoing = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return incoming, outgoing
