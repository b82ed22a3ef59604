# The scenario of shower.sigmf-data. Its expected values are the simulator's, in shower.truth.csv.
version: 1
seed: 7
start_time: 2026-06-01T12:00:00Z
duration_s: 8
sample_rate_hz: 16 kS/s
datatype: ri16_le
beacon: {beacon_hz: 4.1 kHz, cn0_dbhz: 60, drift_hz_s: 2}
receiver: {noise_temp_k: 60}
sky:
  gas_attenuation_db: 0.5
  fades:
    - {start_s: 3, duration_s: 5, depth_db: 15}
