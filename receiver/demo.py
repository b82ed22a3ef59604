"""The demo's station: the Q-band terminal of Costouri et al., sampled as IQ, with a shower every two minutes."""

from calibration.settings import Calibration
from receiver.config.channel import ChannelConfig
from receiver.config.station import Station, WeatherConfig
from replay import Source
from replay.simulator.scenario import Beacon, Fade, Scenario, Sky
from replay.simulator.source import Simulator
from replay.stream import Paced

BEACON_HZ, NOISE_BANDWIDTH_HZ = 60e3, 1e6
LONGEST_S = 1e9


def demo_station(duration_s: float | None) -> tuple[Station, Source]:
    scenario = Scenario(
        duration_s=duration_s or LONGEST_S,
        sample_rate_hz=1.25e6,
        beacon=Beacon(beacon_hz=BEACON_HZ + 137),
        sky=Sky(scintillation_db=0.08, fades=(Fade(start_s=15, duration_s=40, depth_db=18, every_s=120),)),
    )
    simulator = Simulator(scenario)
    slope_k, offset_k = simulator.truth.coefficients(NOISE_BANDWIDTH_HZ)
    channel = ChannelConfig(
        beacon_rf_hz=39.402e9,
        beacon_hz=BEACON_HZ,
        search_hz=25e3,
        noise_bandwidth_hz=NOISE_BANDWIDTH_HZ,
        calibration=Calibration(slope_k=slope_k, offset_k=offset_k, gas_attenuation_db=scenario.sky.gas_attenuation_db),
    )
    weather = WeatherConfig(air_temp_c=scenario.sky.air_temp_c)
    return Station(station="demo", channels={"q": channel}, weather=weather), Paced(simulator, restamp=True)
