"""numbered.py send COUNT BURST PAUSE: sends numbered datagrams on eth0, with PAUSE seconds between bursts.

numbered.py receive: once its input ends, prints how many arrived, and how many after a later one or twice.
"""

import json
import select
import socket
import struct
import sys
import time

HEADERS = bytes.fromhex(
    "020000000002020000000001 0800 4500002e000040004011 0000 0a000001 0a090909 13881388001a0000"
)
SO_RCVBUFFORCE = 33

with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
    if sys.argv[1] == "send":
        link.bind(("eth0", 0))
        count, burst, pause = int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])
        for number in range(1, count + 1):
            link.send(HEADERS + struct.pack("!I14x", number))
            if number % burst == 0:
                time.sleep(pause)
        sys.exit()

    link.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
    link.bind(("eth0", 0x800))
    print("ready", flush=True)
    arrived = late = latest = 0
    while link in select.select([link, sys.stdin], [], [])[0]:
        [number] = struct.unpack_from("!I", link.recv(100), len(HEADERS))
        arrived += 1
        late += number <= latest
        latest = max(latest, number)
    print(json.dumps({"arrived": arrived, "late": late}))
