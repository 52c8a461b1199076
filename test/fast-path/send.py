"""send.py HEX COUNT RATE: sends one frame on eth0, COUNT times, at RATE a second or slower."""

import socket
import sys
import time

frame, count, rate = bytes.fromhex(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
burst = 50 if rate > 1000 else 1
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as out:
    out.bind(("eth0", 0))
    for sent in range(count):
        out.send(frame)
        if sent % burst == 0:
            time.sleep(burst / rate)
