/** Requests that Open vSwitch takes without an error. POX hangs up at any error. */
import { describe, expect, test } from "vitest";
import { output, packetOut } from "../../src/openflow/builders.js";
import { PortNumber } from "../../src/openflow/constants.js";
import { parseFlow, parseGroup } from "../../src/openflow/text/index.js";
import { ethernet, filler, frame } from "../support/frames.js";
import * as of10 from "./openflow10/peer.js";
import { agentRig, multipart } from "./rig.js";

const DATA = frame(ethernet(), filler(46));
const { action } = of10;

describe("OpenFlow 1.0", () => {
  test.each([
    ["no frame", of10.packetOut(filler(0), [action.output(2)], 1), []],
    ["less than a header", of10.packetOut(filler(13), [action.output(2)], 1), []],
    ["ingress port 0", of10.packetOut(DATA, [action.output(2)], 0), [DATA]],
    ["output to 0", of10.packetOut(DATA, [action.output(0), action.output(2)]), [DATA]],
  ])("takes a packet-out with %s", async (_, request, frames) => {
    const rig = agentRig();
    expect([await of10.connect10(rig).exchange(request), rig.sent]).toEqual([[], frames]);
  });

  test.each([
    ["0002", 1],
    ["0009", 0],
    ["fffc", 2],
    ["ffff", 2],
  ])("answers for the statistics of port %s with %i entries", async (port, count) => {
    const request = of10.message(16, "00040000", port, "000000000000");
    const replies = await of10.connect10(agentRig()).exchange(request);
    expect(replies.map(({ type, bytes }) => [type, bytes.length])).toEqual([
      [17, 12 + 104 * count],
    ]);
  });
});

describe("OpenFlow 1.3", () => {
  test("takes a packet-out with no frame, or from port 0", () => {
    const { connect, sent } = agentRig();
    const requests = [packetOut(filler(0), [output(2)]), packetOut(DATA, [output(2)], 0)];
    expect([connect().exchange(...requests), sent]).toEqual([[], [DATA]]);
  });

  test("takes output to 0 in a flow and in a bucket, and counts the loss", () => {
    const { connect, inject, sent, backend } = agentRig();
    const group = {
      type: "groupMod",
      command: "add",
      ...parseGroup("group_id=1,type=all,bucket=output:0"),
    };
    expect(connect().exchange(group, parseFlow("actions=output:0,group:1,output:2"))).toEqual([]);
    expect([inject()]).toEqual(sent);
    expect(backend.drops()).toEqual({ noSuchPort: 2 });
  });

  test("gives every port's statistics for ALL", () => {
    const [reply] = agentRig()
      .connect()
      .exchange(multipart("portStats", { portNo: PortNumber.all }));
    expect(reply.body).toMatchObject([{ portNo: 1 }, { portNo: 2 }]);
  });
});
