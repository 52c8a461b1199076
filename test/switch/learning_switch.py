"""A learning switch on os-ken. It asks for short packet-ins, so it depends on packet buffers."""

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


def add_flow(switch, action, **options):
    apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [action])
    switch.send_msg(parser.OFPFlowMod(switch, instructions=[apply], **options))


class LearningSwitch(app_manager.OSKenApp):
    OFP_VERSIONS = [ofp.OFP_VERSION]
    ports = {}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def connected(self, event):
        add_flow(event.msg.datapath, parser.OFPActionOutput(ofp.OFPP_CONTROLLER, 14), priority=0)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        message, switch = event.msg, event.msg.datapath
        in_port = message.match["in_port"]
        target, source = message.data[0:6].hex(":"), message.data[6:12].hex(":")
        self.ports[source] = in_port
        action = parser.OFPActionOutput(self.ports.get(target, ofp.OFPP_FLOOD))
        if target in self.ports:
            match = parser.OFPMatch(eth_src=source, eth_dst=target)
            add_flow(switch, action, priority=1, match=match, buffer_id=message.buffer_id)
        else:
            switch.send_msg(parser.OFPPacketOut(switch, message.buffer_id, in_port, [action]))
