# The Q-band terminal of Costouri et al.: a real 5 MHz IF, from a digitiser that writes to a pipe.
version: 1
station: edinburgh
site: {latitude_deg: 55.91, longitude_deg: -3.32, altitude_m: 100}

radios:
  digitiser:
    source: stdin
    sample_rate_hz: 11_111_000
    datatype: ri16_le

channels:
  q:
    beacon_rf_hz: 39.402 GHz
    beacon_hz: 5 MHz         # several conversions, so give the final IF
    search_hz: 25 kHz
    noise_bandwidth_hz: 1 MHz
    bandpass_hz: 50 kHz
    notch_hz: 250

weather:
  log: /var/log/weather.csv

outputs:
  archive: /var/lib/beaconrx/paper-terminal
  control: /run/beaconrx/paper-terminal/control.sock
