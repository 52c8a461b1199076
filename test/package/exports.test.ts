import { expect, test } from "vitest";
import { PROJECT_ROOT, runProgram } from "../support/cli.js";

/** A name added here is a promise to keep it. Removing one breaks users. */
const PUBLIC = {
  openflow: `ALL_QUEUES ALL_TABLES Capability FlowFlag FragmentHandling GroupId MeterFlag MeterId
    NO_BUFFER OpenFlowError PortConfig PortNumber PortState VLAN_PRESENT WHOLE_PACKET
    bucket checkMatch decodeMessage encodeMessage errorName flowMod flowQuery
    formatFlow formatGroup formatIpv4 formatIpv6 formatMac formatMatch formatMeter
    normalizeMatch output packetOut
    parseFlow parseGroup parseIpv4 parseIpv6 parseMac parseMatch parseMeter setField toGroup`,
  packet: "EthType IgmpType IpProto TcpFlag buildPacket parsePacket",
  switch: "Frame UserError backendContract startSwitch",
  controller: "startController",
};

function namesIn(specifier: string) {
  const program = `console.log(Object.keys(await import("${specifier}")).join(" "))`;
  const words = [process.execPath, "--input-type=module", "-e", program];
  return runProgram(words, { cwd: PROJECT_ROOT });
}

test.each(Object.entries(PUBLIC))(
  "banyan-sdn/%s exports exactly its public names",
  async (entry, names) => {
    const { stdout, stderr } = await namesIn(`banyan-sdn/${entry}`);
    expect(stderr).toBe("");
    expect(stdout.trim().split(" ")).toEqual(names.split(/\s+/).sort());
  },
);

test("nothing else can be imported", async () => {
  const { stderr } = await namesIn("banyan-sdn/dist/src/time/clock.js");
  expect(stderr).toContain("ERR_PACKAGE_PATH_NOT_EXPORTED");
});
