"""chains.py receive: prints the TTL of each datagram to port 5000.

chains.py unfinished|finished|deceptive: sends a burst for GRO to chain on "near", and prints its
length. A deceptive checksum is right, and equals the unfinished one of the whole chain.
"""

import socket
import struct
import sys

COUNT, PAYLOAD_BYTES, PORT = 10, 100, 5000
ADDRESSES = bytes([10, 0, 0, 1, 10, 0, 0, 2])
SOL_PACKET, PACKET_VNET_HDR, IP_RECVTTL = 263, 15, 12


def total(data):
    return sum(struct.unpack(f"!{len(data) // 2}H", data)) % 0xFFFF


def pseudo_sum(length):
    return total(ADDRESSES + struct.pack("!HH", socket.IPPROTO_UDP, length))


def frame(kind):
    length = 8 + PAYLOAD_BYTES
    ip = struct.pack("!BBHHHBB", 0x45, 0, 20 + length, 0, 0x4000, 64, socket.IPPROTO_UDP)
    ip += struct.pack("!H", 0xFFFF - total(ip + ADDRESSES)) + ADDRESSES
    chain = pseudo_sum(8 + COUNT * PAYLOAD_BYTES)
    checksum = {"unfinished": pseudo_sum(length), "finished": 1, "deceptive": chain}[kind]
    udp = struct.pack("!HHHH", PORT, PORT, length, checksum)
    # The payload's first word makes a finished checksum right.
    payload = struct.pack("!H", -(pseudo_sum(length) + total(udp)) % 0xFFFF).ljust(PAYLOAD_BYTES, b"\0")
    offloads = struct.pack("=B5xHH", 1, 34, 6) if kind == "unfinished" else bytes(10)
    return offloads + bytes.fromhex("0200000000020200000000010800") + ip + udp + payload


if sys.argv[1] == "receive":
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as inward:
        inward.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        inward.bind(("", PORT))
        print("ready", flush=True)
        while True:
            [(_, _, ttl)] = inward.recvmsg(2000, 64)[1]
            print("ttl", *struct.unpack("i", ttl), flush=True)

with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as out:
    out.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
    out.bind(("near", 0))
    for data in [frame(sys.argv[1])] * COUNT:
        out.send(data)
print(COUNT)
