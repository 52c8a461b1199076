/** The rules and frames of the real-port benchmarks. They are the same in every run. */
import type { FlowMod } from "../../src/openflow/messages.js";
import { parseFlow } from "../../src/openflow/text/index.js";
import { formatIpv4 } from "../../src/packet/addresses.js";
import { writeIpv4Checksum } from "../../src/packet/checksum.js";
import { randomFrom } from "../random.js";

const SOURCES = 0x0a01_0000;
const DESTINATIONS = 0x0a02_0000;

export const WIRE = ["in_port=1,actions=output:2", "in_port=2,actions=output:1"].map((line) =>
  parseFlow(line),
);

/** One UDP frame for each flow, to a MAC address that no host has, so hosts only count them. */
export function udpFrames(flows: number, length: number): Buffer[] {
  const random = randomFrom(1);
  return Array.from({ length: flows }, (_, flow) => {
    const frame = Buffer.alloc(length);
    frame.write("0200000000fe020000000001080045", "hex");
    frame.writeUInt16BE(length - 14, 16);
    frame.set([64, 17], 22);
    frame.writeUInt32BE(SOURCES + (flow % 0x10000), 26);
    frame.writeUInt32BE(DESTINATIONS + random(0x10000), 30);
    writeIpv4Checksum(frame, 14);
    frame.writeUInt16BE(1024 + (flow % 60_000), 34);
    frame.writeUInt16BE(1000 + random(1000), 36);
    frame.writeUInt16BE(length - 34, 38);
    return frame;
  });
}

/** An access list, a table of prefixes, and a router's rewrite. Every frame passes all three. */
export function threeTables(rules: number): FlowMod[] {
  const random = randomFrom(2);
  const network = (base: number, bits: number): string =>
    `${formatIpv4(base + (random(2 ** (bits - 16)) << (32 - bits)))}/${bits}`;
  const accessRule = (): string =>
    `table=0,priority=${1 + random(999)},udp,nw_src=${network(SOURCES, 20 + 4 * random(4))},` +
    `nw_dst=${network(DESTINATIONS, [20, 24, 32][random(3)])},tp_dst=${1000 + random(1000)},` +
    "actions=goto_table:1";
  const route = (bits: number): string =>
    `table=1,priority=${bits},ip,nw_dst=${network(DESTINATIONS, bits)},` +
    `actions=write_metadata:${bits},goto_table:2`;
  return [
    ...Array.from({ length: rules / 2 }, accessRule),
    ...Array.from({ length: rules / 2 }, () => route(20 + random(13))),
    "table=0,priority=0,actions=goto_table:1",
    "table=1,priority=0,actions=goto_table:2",
    "table=2,ip,actions=dec_ttl,set_field:02:00:00:00:00:fd->eth_dst,output:2",
  ].map((line) => parseFlow(line));
}
