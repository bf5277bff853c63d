"""What the benchmarks share: their flags, measures of time and memory, and Markdown tables."""

import argparse
import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


class Flags(argparse.ArgumentParser):
    """`--quick`, and `--data` if the benchmark reads `data` files."""

    def __init__(self, about: str, data: str = "") -> None:
        super().__init__(description=about, formatter_class=argparse.RawTextHelpFormatter)
        self.add_argument("--quick", action="store_true", help="a tiny run, whose figures mean nothing")
        if data:
            self.add_argument("--data", type=Path, help=f"the folder that holds {data}")

    def read(self, **when_quick: Any) -> argparse.Namespace:
        """The flags given. Under `--quick`, those in `when_quick` take these values."""
        given = self.parse_args()
        if given.quick:
            vars(given).update(when_quick)
        return given


def timed(work: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> tuple[float, Any]:
    """The seconds that `work` takes, and its result."""
    began = clock()
    result = work()
    return clock() - began, result


def in_fresh_process(work: Callable[..., Any], *arguments: object) -> Any:
    """So that the peak memory of `work` is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def peak_megabytes() -> float:
    # Linux's ru_maxrss starts from that of the process's parent.
    if sys.platform == "linux":
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
