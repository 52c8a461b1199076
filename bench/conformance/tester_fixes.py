"""An os-ken app that mends two faults of the switch tester, which would fail a correct switch.

It changes no expectation and no tolerance.
"""

import time

from os_ken.lib import hub
from os_ken.lib.packet import sctp
from os_ken.tests.switch import tester

CASTAGNOLI = 0x82F63B78
PAUSE_SECONDS = 0.005


def sctp_checksum(_packet, data):
    """The original sums the printed form of the bytes, instead of the bytes."""
    remainder = 0xFFFFFFFF
    for octet in bytes(data):
        remainder ^= octet
        for _ in range(8):
            remainder = remainder >> 1 ^ CASTAGNOLI * (remainder & 1)
    return int.from_bytes((~remainder & 0xFFFFFFFF).to_bytes(4, "big"), "little")


def packet_out(helper, frame):
    protocol, parser = helper.dp.ofproto, helper.dp.ofproto_parser
    message = parser.OFPPacketOut(
        helper.dp,
        buffer_id=protocol.OFP_NO_BUFFER,
        in_port=protocol.OFPP_CONTROLLER,
        actions=[parser.OFPActionOutput(helper.tester_send_port)],
        data=bytes(frame),
    )
    message.serialize()
    return bytes(message.buf)


def fresh_frame(stream):
    """A case writes its frames as Python, with calls to randint, and the tester evaluates them."""
    frame = eval("/".join(stream["packet_text"]), vars(tester))
    frame.serialize()
    return frame.data


def send_stream(app, case):
    """The original pauses a fixed time after each burst, and so falls short of the case's rate."""
    stream, helper = case[tester.KEY_PACKETS], app.tester_sw
    usual = packet_out(helper, stream["packet_binary"])
    began, sent = time.monotonic(), 0
    while (age := time.monotonic() - began) < stream[tester.KEY_DURATION_TIME]:
        owed = int(age * stream[tester.KEY_PKTPS]) - sent
        if stream["randomize"]:
            burst = b"".join(packet_out(helper, fresh_frame(stream)) for _ in range(owed))
        else:
            burst = usual * owed
        if burst:
            helper.dp.send(burst)
        sent += owed
        hub.sleep(PAUSE_SECONDS)


sctp.sctp._checksum = sctp_checksum
tester.OfTester._continuous_packet_send = send_stream
