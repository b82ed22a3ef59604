"""beaconrx demo"""

from typing import Annotated

import typer

from beaconrx.common import stop_on_signals


def demo(
    duration_s: Annotated[float | None, typer.Option(min=0.1, max=1e9, help="Default: until Ctrl-C.")] = None,
    publish: Annotated[str | None, typer.Option(help="Default: tcp://127.0.0.1:5556.")] = None,
) -> None:
    """Run a simulated, calibrated Q-band station in real time. A shower starts after 15 s."""
    from rich.console import Console

    from calibration.sample import Sample
    from calibration.service import CalibrationService
    from calibration.settings import Weather
    from monitor.terminal import TerminalView
    from receiver.config.station import DEFAULT_ENDPOINT
    from receiver.demo import demo_station
    from receiver.intervals import Averager
    from receiver.outputs.publisher import Publisher
    from receiver.pipeline import Calibrator, Meter, blocks

    station, source = demo_station(duration_s)
    ((name, channel),) = station.channels.items()
    stop, weather = stop_on_signals(), Weather(station.weather.air_temp_c)
    with Publisher(publish or DEFAULT_ENDPOINT, station.station) as publisher:
        view = TerminalView(Console(), f"Simulated. Publishing on {publisher.endpoint}. Ctrl-C stops.")

        def deliver(sample: Sample) -> None:
            publisher.sample(name, sample)
            view.update(f"{station.station}.{name}", sample.as_dict())

        meter = Meter(channel, source.info)
        calibrator = Calibrator(CalibrationService(channel.calibration, lambda: weather), [(Averager(None), deliver)])
        with view.shown():
            for chunk, samples in blocks(source, stop):
                for row in meter.take(chunk, samples):
                    calibrator.take(row)
