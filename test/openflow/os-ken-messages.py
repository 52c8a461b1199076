"""Prints, as JSON, messages that os-ken encodes, and os-ken's reading of those on standard input."""
import json
import sys

from os_ken.ofproto import ofproto_parser, ofproto_protocol

datapath = ofproto_protocol.ProtocolDesc(version=4)
p = datapath.ofproto_parser
MAC = "02:00:00:00:00:01"


def encoded(message):
    message.serialize()
    return bytes(message.buf).hex()


def flow(**match):
    return p.OFPFlowMod(datapath, match=p.OFPMatch(**match))


def reading(text):
    data = bytes.fromhex(text)
    return ofproto_parser.msg(datapath, 4, data[1], len(data), 0, data).to_jsondict()


actions = [p.OFPActionCopyTtlOut(), p.OFPActionCopyTtlIn(), p.OFPActionPushPbb(0x88E7),
           p.OFPActionPopPbb(), p.OFPActionSetField(pbb_isid=0xABCDEF), p.OFPActionOutput(1, 9)]
requests = [
    flow(in_port=1, in_phy_port=2, eth_type=0x88E7, pbb_isid=(0x123400, 0xFFFF00)),
    flow(eth_type=0x86DD, ipv6_exthdr=(0x40, 0x1F0), ipv6_flabel=0xFFFFF),
    p.OFPPacketOut(datapath, 0xFFFFFFFF, 3, actions, b"\xab\xcd"),
    p.OFPPortMod(datapath, 1, MAC, 2, 3, 4),
    p.OFPTableMod(datapath, 1, 2),
    p.OFPRoleRequest(datapath, 2, 2**63),
    p.OFPSetAsync(datapath, [1, 2], [3, 4], [5, 6]),
    p.OFPQueueStatsRequest(datapath, 0, 1, 2),
]
json.dump({"requests": [encoded(each) for each in requests],
           "readings": [reading(text) for text in json.load(sys.stdin)]}, sys.stdout)
