"""The production server behind ``gfdash serve``: gunicorn, or waitress on Windows."""

import errno
import gc
import logging
import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from flask import Flask
from threadpoolctl import threadpool_limits

from gfdash.caps import ONE_BLAS_THREAD
from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.storage.store import LINK_PATTERN
from gfdash.web.server.network import LISTENING
from gfdash.web.server.turns import THREADS

BACKLOG = 1024


def serve(
    make_server: Callable[[], Flask], config: Config, host: str, port: int, on_ready: Callable[[str], None]
) -> None:
    """Serve until Ctrl-C or SIGTERM. Port 0 picks a free port; `on_ready` is given the address."""
    with _listen(host, port) as listener:
        limit_blas_threads()
        hide_links_in_logs()
        # Made once, before the workers fork: they share its memory, and bad settings fail here, plainly.
        server = make_server()
        server.debug = False
        server.config[LISTENING] = listener.getsockname()[0]
        gc.freeze()  # or each full collection walks all that was imported, and a request waits for it
        shown = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(host, host)
        shown = f"[{shown}]" if ":" in shown else shown
        address = f"http://{shown}:{listener.getsockname()[1]}{config.url_prefix}"
        run = _run_waitress if sys.platform == "win32" else _run_gunicorn
        run(server, config, listener, lambda: on_ready(address))


def limit_blas_threads() -> None:
    """One thread for the libraries that are loaded, and for those that load later."""
    os.environ.update(ONE_BLAS_THREAD)
    threadpool_limits(1)


def hide_links_in_logs() -> None:
    """A study's link is its password, and errors are logged with the address that was asked for."""
    make_record = logging.getLogRecordFactory()

    def make_discreet_record(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(*args, **kwargs)
        with suppress(TypeError, ValueError, KeyError):  # logging reports a bad format by itself
            record.msg, record.args = LINK_PATTERN.sub("<link>", record.getMessage()), ()
        if record.exc_info:
            trace = logging.Formatter().formatException(record.exc_info)
            record.exc_text = LINK_PATTERN.sub("<link>", trace)
        return record

    logging.setLogRecordFactory(make_discreet_record)


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"The port must be from 0 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use. Choose another with --port, or give --port 0 for any free one."
            ) from None
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"Cannot listen on {host}, port {port}: {cause.partition(' (')[0]}. Check --host and --port."
        ) from None


def _run_gunicorn(server: Flask, config: Config, listener: socket.socket, ready: Callable[[], None]) -> None:
    from gunicorn.app.base import BaseApplication

    def announce(_arbiter: object) -> None:
        ready()
        sys.stdout.flush()  # or each worker would inherit the text and print it again

    settings = {
        "bind": f"fd://{listener.detach()}",
        "backlog": BACKLOG,
        "workers": config.web_workers,
        "worker_class": "gthread",
        "threads": THREADS,
        "timeout": 120,
        "graceful_timeout": 3,
        "keepalive": 15,
        "loglevel": "warning",
        "proc_name": "gfdash",
        "control_socket_disable": True,
        "when_ready": announce,
        # Left to itself, an interrupted worker waits for every calculation in its threads.
        "worker_int": lambda _worker: os._exit(0),
    }

    class Application(BaseApplication):
        def load_config(self) -> None:
            for name in settings.keys() & self.cfg.settings.keys():  # older versions have no control socket
                self.cfg.set(name, settings[name])

        def load(self) -> Flask:
            return server

    master = os.getpid()
    try:
        Application().run()
    except SystemExit as stop:
        if os.getpid() != master:  # a worker must not run the caller's clean-up
            os._exit(stop.code if isinstance(stop.code, int) else 0)
        if stop.code:
            raise


def _run_waitress(server: Flask, config: Config, listener: socket.socket, ready: Callable[[], None]) -> None:
    from waitress import create_server

    waitress = create_server(server, sockets=[listener], threads=THREADS * config.web_workers)
    with suppress(KeyboardInterrupt):
        ready()
        waitress.run()
