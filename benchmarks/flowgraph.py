"""The GNU Radio receiver that speed.py compares with. It reads the paper's IF from a file or a pipe.

It gives the power in 1 MHz and the highest FFT bin in 50 kHz, with no frequency estimator, tracker or notch.
"""

import sys

from gnuradio import blocks, fft, gr
from gnuradio.filter import fft_filter_ccf, firdes, freq_xlating_fir_filter_fcc


class Receiver(gr.top_block):
    def __init__(self, path, rate_hz=11.111e6, if_hz=5e6, first=8, second=16, row_samples=2**20):
        super().__init__()
        points = row_samples // first // second
        band = freq_xlating_fir_filter_fcc(first, firdes.low_pass(1, rate_hz, 0.5e6, 0.3e6), if_hz, rate_hz)
        self.connect(blocks.file_source(gr.sizeof_short, path), blocks.short_to_float(scale=2**15), band)
        self.discard(band, blocks.complex_to_mag_squared(), blocks.integrate_ff(row_samples // first))
        narrow = fft_filter_ccf(second, firdes.low_pass(1, rate_hz / first, 25e3, 20e3))
        spectrum = blocks.stream_to_vector(gr.sizeof_gr_complex, points), fft.fft_vcc(points, True, [], True)
        self.discard(band, narrow, *spectrum, blocks.complex_to_mag_squared(points), blocks.max_ff(points))

    def discard(self, *chain):
        self.connect(*chain, blocks.null_sink(gr.sizeof_float))


Receiver(sys.argv[1]).run()
