"""The list of commands."""

import logging
from typing import Annotated

import typer

from beaconrx.commands import calibrate, demo, replay, simulate

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (demo.demo, replay.replay, simulate.simulate):
    app.command()(command)
app.add_typer(calibrate.app, name="calibrate")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"beaconrx {version('beaconrx')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A satellite beacon receiver and radiometer. Try `beaconrx demo`."""
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
