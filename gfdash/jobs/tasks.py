"""The functions that a job may run, and the JSON that goes in and out of them."""

import importlib
import json
from collections.abc import Callable, Collection
from typing import Any, TypeVar

Report = Callable[[dict[str, Any]], None]
Task = Callable[[dict[str, Any], int, Report], dict[str, Any]]
_T = TypeVar("_T", bound=Task)

_tasks: dict[str, Task] = {}
# A job queued by an earlier release names the module that its task was in then.
_MOVED = {
    "gfdash.study.compare.work": "gfdash.workflows.compare.tasks",
    "gfdash.study.inverse.simulator": "gfdash.workflows.inverse.simulator",
    "gfdash.study.inverse.trials": "gfdash.workflows.inverse.examples",
    "gfdash.study.inverse.watching": "gfdash.workflows.inverse.examples",
    "gfdash.study.robust.trials": "gfdash.workflows.robust.trials",
    "gfdash.workflows.campaign.background": "gfdash.workflows.campaign.tasks",
    "gfdash.workflows.campaign.background:fit": "gfdash.workflows.fitting",
}


def task(name: str) -> Callable[[_T], _T]:
    """Register ``function(payload, part, report) -> dict``, which must depend on its arguments alone.

    ``report(snapshot)`` publishes progress, and raises once the part is no longer wanted.
    """

    def register(function: _T) -> _T:
        _tasks[f"{function.__module__}:{name}"] = function
        return function

    return register


def address_of(function: Task) -> str:
    """The text by which another process finds a task."""
    for address, registered in list(_tasks.items()):
        if registered is function:
            return address
    raise TypeError(f"{function!r} is not registered with @task")


def task_modules() -> list[str]:
    """The modules whose tasks this process has registered, and so trusts."""
    return sorted({address.partition(":")[0] for address in list(_tasks)} - {"__main__"})


def present_address(address: str) -> str:
    module, _, name = address.partition(":")
    return f"{_MOVED.get(address) or _MOVED.get(module, module)}:{name}"


def find_task(address: str, trusted_modules: Collection[str] = ()) -> Task:
    """An address comes from the database, so it may import only gfdash or what the parent process trusts."""
    address = present_address(address)
    module = address.partition(":")[0]
    if module.startswith("gfdash.") or module in trusted_modules:
        importlib.import_module(module)
    if address not in _tasks:
        raise LookupError(f"no task is registered as {address}")
    return _tasks[address]


def encode(value: Any, *, sort_keys: bool = False) -> str:
    """One line of JSON. NaN and infinities survive, and NumPy values become plain ones.

    >>> import numpy as np
    >>> encode({"q": np.array([0.5, np.nan])})
    '{"q":[0.5,NaN]}'
    """
    return json.dumps(value, separators=(",", ":"), sort_keys=sort_keys, default=_plain)


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} cannot be written as JSON")
    return value.tolist()
