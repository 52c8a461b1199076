// Blocks, for a minute, any host that tries Telnet.
//
//   banyan controller --app fabric --app ./examples/quarantine.js
import { formatMac, output, PortNumber } from "banyan-sdn/openflow";

const MINUTE = 60_000;
const COOKIE = 0x7e1n;
/** The fabric leaves its policy table to decisions and to apps. */
const POLICY_TABLE = 4;

/** @type {import("banyan-sdn/controller").App} */
export default function quarantine({ on, rules, fabric, log, persist, stateChanged }) {
  if (!fabric) throw new Error("run this app beside --app fabric");
  let offences = persist("offences", () => offences) ?? 0;

  rules.set("telnet", [
    {
      dpid: "all",
      tableId: POLICY_TABLE,
      priority: 1000,
      match: { ethType: 0x0800, ipProto: 6, tcpDst: 23 },
      instructions: { apply: [output(PortNumber.controller)] },
      cookie: COOKIE,
    },
  ]);

  on("packetIn", (sw, { cookie, inPort, ethSrc }) => {
    if (cookie !== COOKIE) return;
    fabric.block({ dpid: sw.dpid, port: inPort, mac: ethSrc }, MINUTE);
    log.warn({ host: formatMac(ethSrc), offences: ++offences }, "quarantined a host");
    stateChanged();
  });
}
