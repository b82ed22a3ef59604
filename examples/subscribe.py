"""Print each sample that a station publishes: python subscribe.py [ENDPOINT]"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")
socket.subscribe("sample.")
while True:
    topic, body = socket.recv_multipart()
    sample = json.loads(body)
    print(sample["time"], sample["channel"], sample["attenuation_db"], *sample["flags"], flush=True)
