import os
import subprocess
import threading

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from propagation import InputError
from receiver.sources.streams import PipeReader, ZeroMqReader
from replay import StreamInfo
from replay.formats.datatype import Datatype
from tests.product import Subscriber, call, free_endpoint, read_csv, run, started, wait_for, write_station
from tests.signals import scene

INFO, CI16 = StreamInfo(sample_rate_hz=48e3, is_complex=True, dtype=np.dtype("i2")), Datatype.parse("ci16_le")
FLOWGRAPH = """
import sys
from gnuradio import analog, blocks, gr, zeromq
graph = gr.top_block()
tone = analog.sig_source_c(48000, analog.GR_COS_WAVE, 9000, 0.1)
sink = zeromq.pub_sink(8, 1, sys.argv[1], 100, sys.argv[2] == "tags", -1, sys.argv[3])
graph.connect(tone, blocks.throttle(8, 48000), sink)
graph.run()
"""


@given(st.lists(st.integers(0, 400)), st.integers(1, 50))
def test_a_pipe_cut_anywhere_keeps_i_and_q_in_place(cuts, room):
    values, (source, sink) = np.arange(200, dtype="<i2"), os.pipe()
    reader, buffer, received = PipeReader(source, INFO, CI16), INFO.buffer(room), []
    for part in np.split(values.view("u1"), sorted(cuts)):
        if os.write(sink, part.tobytes()):
            received += buffer[0, : reader.read(buffer).count].ravel().tolist()
    os.close(sink)
    while read := reader.read(buffer):
        received += buffer[0, : read.count].ravel().tolist()
    os.close(source)
    assert received == values.tolist()


def test_a_station_on_standard_input_ends_with_it(tmp_path):
    radio = {"source": "stdin", "sample_rate_hz": "48 kS/s", "datatype": "rf32_le"}
    path, _ = write_station(tmp_path, {"archive": "a"}, radios={"pipe": radio}, channels={"q": {}})
    with path.open() as file:
        assert "not live" in call("run", path, stdin=file).stderr
    assert "no samples" in call("run", path, input="").stderr
    with started("run", path, stdin=subprocess.PIPE) as daemon:
        daemon.communicate(scene(48e3, 2, (9e3, 60), real=True).astype("<f4").tobytes())
    assert daemon.returncode == 0
    run("export", "--config", path, "--output", tmp_path / "rows.csv")
    rows = read_csv(tmp_path / "rows.csv")
    assert rows["beacon_power_dbfs"] == pytest.approx([-30] * 20, abs=0.1)
    assert "time_uncertain" in rows["flags"][-1]  # they came faster than any radio's


@pytest.fixture
def gnuradio():
    if subprocess.run(["/usr/bin/python3", "-c", "import gnuradio.zeromq"], capture_output=True).returncode:
        pytest.skip("GNU Radio is not installed")
    endpoint, processes = free_endpoint(), []

    def start(tags, key):
        processes.append(subprocess.Popen(["/usr/bin/python3", "-c", FLOWGRAPH, endpoint, tags, key]))
        return endpoint

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_gnu_radios_pub_sink(gnuradio, tmp_path):
    radio = {"source": "zeromq", "endpoint": gnuradio("plain", "key"), "sample_rate_hz": 48e3, "datatype": "cf32_le"}
    path, endpoint = write_station(tmp_path, radios={"gr": radio}, channels={"q": {}})
    with Subscriber(endpoint) as subscriber, started("run", path):
        for sample in subscriber.until("sample.", lambda s: s["locked"], count=10):
            assert (sample["beacon_hz"], sample["beacon_power_dbfs"]) == pytest.approx((9000, -20), abs=0.01)


def read_for_ever(endpoint):
    reader, buffer = ZeroMqReader(endpoint, INFO, CI16), INFO.buffer(1000)
    try:
        wait_for(lambda: reader.read(buffer).count < 0)
    finally:
        reader.close()


def test_gnu_radios_tags_are_not_taken_for_samples(gnuradio):
    with pytest.raises(InputError, match="Pass Tags"):
        read_for_ever(gnuradio("tags", ""))


def test_messages_of_another_datatype_are_refused():
    with zmq.Context.instance().socket(zmq.XPUB) as socket:
        socket.bind(endpoint := free_endpoint())
        sender = threading.Thread(target=lambda: socket.recv() and socket.send(b"123456"))
        sender.start()
        with pytest.raises(InputError, match="Check datatype"):
            read_for_ever(endpoint)
        sender.join()
