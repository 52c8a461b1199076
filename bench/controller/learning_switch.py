"""What Banyan's simple-switch does for each packet-in, on os-ken."""

from collections import defaultdict

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


class LearningSwitch(app_manager.OSKenApp):
    OFP_VERSIONS = [ofp.OFP_VERSION]
    tables = defaultdict(dict)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def answer(self, event):
        switch, frame, in_port = event.msg.datapath, event.msg.data, event.msg.match["in_port"]
        table, destination = self.tables[switch.id], bytes(frame[0:6])
        table[bytes(frame[6:12])] = in_port
        actions = [parser.OFPActionOutput(table.get(destination, ofp.OFPP_FLOOD))]
        if destination in table:
            match = parser.OFPMatch(in_port=in_port, eth_dst=destination.hex(":"))
            apply = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
            switch.send_msg(parser.OFPFlowMod(switch, priority=1, match=match, instructions=apply))
        switch.send_msg(parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, in_port, actions, frame))
