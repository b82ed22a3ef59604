import pytest

from calibration import Sample
from propagation import InputError
from receiver.outputs.publisher import Publisher
from tests.product import Subscriber

ANY_PORT = "tcp://127.0.0.1:*"


def test_topics_sequence_numbers_and_heartbeat():
    with Publisher(ANY_PORT, "edi") as publisher, Subscriber(publisher.endpoint) as subscriber:
        (beat,) = subscriber.until("heartbeat.edi")
        for channel in ("ka", "q", "ka"):
            publisher.sample(channel, Sample(time_ns=0, elapsed_s=0.05, interval_s=0.1, flags=("searching",)))
        samples = subscriber.until("sample.", count=3)
    assert [(s["topic"], s["seq"]) for s in samples] == [
        ("sample.edi.ka", 0),
        ("sample.edi.q", 0),
        ("sample.edi.ka", 1),
    ]
    expected = {"schema": 1, "station": "edi", "channel": "ka", "run_id": beat["run_id"], "locked": False}
    expected |= {"time": "1970-01-01T00:00:00.000000Z", "attenuation_db": None, "flags": ["searching"]}
    assert samples[0].items() >= expected.items()


def test_a_stalled_subscriber_holds_up_neither_sending_nor_closing():
    def tiny(socket):
        socket.rcvhwm, socket.rcvbuf = 1, 4096

    with Publisher(ANY_PORT, "edi") as publisher, Subscriber(publisher.endpoint, prepare=tiny) as stalled:
        stalled.until("heartbeat.")
        for _ in range(20_000):
            publisher.send("event", {"text": "x" * 2000})
        publisher.close()
        assert len([message for message in stalled.drain(200) if message["topic"] == "event.edi"]) < 20_000


@pytest.mark.parametrize(
    ("endpoint", "message"),
    [("tcp://*:5556", "other machines"), ("tcp://0.0.0.0:5556", "other machines"), ("5556", "not an endpoint")],
)
def test_open_or_malformed_endpoints_are_refused_before_binding(endpoint, message):
    with pytest.raises(InputError, match=message):
        Publisher(endpoint, "edi")


def test_a_port_in_use():
    with Publisher(ANY_PORT, "a") as first, pytest.raises(InputError, match="already in use"):
        Publisher(first.endpoint, "b")
