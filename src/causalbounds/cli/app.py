"""`causalbounds app`."""

import argparse
import signal
import threading
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import causalbounds as cb
from causalbounds.cli import inputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("app", help="open the workbench in the browser")
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="a study, a table or a graph to open")
    add("--port", type=int, default=0, help="the port on this computer (any that is free)")
    add("--no-browser", action="store_true", help="only print the address")


def run(options: argparse.Namespace) -> int:
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise cb.CausalBoundsError(
            'The workbench needs the "app" extra. In the causalbounds folder, run: '
            'pip install ".[app]"'
        )
    import webbrowser

    from causalbounds.app.server import listening

    for name in ("SIGTERM", "SIGHUP"):  # A closed terminal must not leave the uploads behind.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt), listening(options.port, options.files) as server:
        print(f"The workbench is at {server.address}")
        print("Download your study before you stop it with Ctrl-C.", flush=True)
        if not options.no_browser:  # Opening some browsers lasts until they are closed.
            threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
        server.run()
    return 0
