# beaconrx simulate examples/shower.yaml --output shower
version: 1
seed: 1
start_time: 2026-06-01T12:00:00Z
duration_s: 60
sample_rate_hz: 250 kS/s
datatype: ci16_le

beacon:
  beacon_hz: 12.5 kHz
  cn0_dbhz: 56          # in clear sky
  drift_hz_s: 0.5

receiver:
  noise_temp_k: 300
  noise_density_dbfs_hz: -90

sky:
  air_temp_c: 10
  gas_attenuation_db: 1.3
  scintillation_db: 0.05
  fades:
    - {start_s: 15, duration_s: 35, depth_db: 20}
