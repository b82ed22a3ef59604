"""beaconrx calibrate"""

from dataclasses import asdict
from typing import Annotated

import typer

from beaconrx.common import JsonFlag, naming_flags, report

app = typer.Typer(no_args_is_help=True, help="Find the coefficients that turn noise power into sky temperature.")


@app.command("hot-cold")
def hot_cold(
    hot_k: Annotated[float, typer.Option(help="Temperature of the hot load.")],
    cold_k: Annotated[float, typer.Option(help="Temperature of the cold load.")],
    hot_dbfs: Annotated[float, typer.Option(help="Mean noise_power_dbfs on the hot load.")],
    cold_dbfs: Annotated[float, typer.Option(help="Mean noise_power_dbfs on the cold load.")],
    as_json: JsonFlag = False,
) -> None:
    """From two loads. The coefficients hold for the gain and the noise band that the loads were measured with."""
    import calibration

    with naming_flags("hot_k", "cold_k", "hot_dbfs", "cold_dbfs"):
        result = calibration.hot_cold(hot_k=hot_k, cold_k=cold_k, hot_dbfs=hot_dbfs, cold_dbfs=cold_dbfs)
    report(asdict(result), as_json)
