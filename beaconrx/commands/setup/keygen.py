"""beaconrx keygen"""

from pathlib import Path
from typing import Annotated

import typer


def keygen(name: Annotated[Path, typer.Argument(help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a key pair for an encrypted link. The station needs one, and so does each subscriber."""
    from receiver.outputs.curve import create_keys

    public, secret = create_keys(name)
    print(f"Give {public} to the other end. Keep {secret} private.")
