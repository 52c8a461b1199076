"""Prints, in hex, the frames that os-ken's packet library builds for library.test.ts."""
import json

from os_ken.lib.packet import arp, ethernet, icmp, icmpv6, igmp, ipv4, ipv6, packet, tcp, udp, vlan

A, B = "02:00:00:00:00:01", "02:00:00:00:00:02"


def frame(ethertype, *headers):
    built = packet.Packet()
    for header in (ethernet.ethernet(B, A, ethertype), *headers):
        built.add_protocol(header)
    built.serialize()
    return built.data.hex()


def v4(proto, *headers, **fields):
    return frame(0x800, ipv4.ipv4(src="10.0.0.1", dst="10.0.0.2", proto=proto, **fields), *headers)


def v6(nxt, *headers, **fields):
    return frame(0x86DD, ipv6.ipv6(src="fd00::1", dst="fd00::2", nxt=nxt, **fields), *headers)


SOURCES = ["10.0.0.8", "10.0.0.9"]
ALERT = ipv6.hop_opts(nxt=253, data=[ipv6.option(5, 2, b"\0\0"), ipv6.option(1, 0)])

print(json.dumps({
    "arp": frame(
        0x88A8, vlan.svlan(vid=100, ethertype=0x8100), vlan.vlan(5, 1, 4094, 0x806),
        arp.arp_ip(2, A, "10.0.0.1", B, "10.0.0.2")),
    "icmp": v4(1, icmp.icmp(8, data=icmp.echo(7, 9, b"odd")), tos=184, identification=513, flags=2, ttl=9),
    "udp": v4(17, udp.udp(68, 67), b"hello", header_length=6, option=b"\x94\4\0\0"),
    "tcp": v4(6, tcp.tcp(
        40000, 80, 4000000000, 5, bits=0x12, window_size=512, urgent=3,
        option=[tcp.TCPOptionMaximumSegmentSize(1460)]), b"GET"),
    "fragment": v4(17, b"12345678", flags=1, offset=185),
    "icmpv6": v6(58, icmpv6.icmpv6(128, data=icmpv6.echo(7, 9, b"odd")), traffic_class=184, flow_label=0xABCDE, hop_limit=9),
    "options6": v6(0, b"hello", ext_hdrs=[ALERT]),
    "tcp6": v6(6, tcp.tcp(1, 2, bits=2)),
    "leave": v4(2, igmp.igmp(0x17, 0, 0, "239.1.1.1")),
    "query": v4(2, igmp.igmpv3_query(maxresp=100, address="232.1.1.1", s_flg=1, qrv=3, qqic=125, srcs=SOURCES)),
    "report": v4(2, igmp.igmpv3_report(records=[
        igmp.igmpv3_report_group(5, address="232.1.1.1", srcs=SOURCES),
        igmp.igmpv3_report_group(4, address="239.1.1.1")])),
}))
