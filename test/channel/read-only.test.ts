/** What the agent does for a connection that may only read. */
import { expect, test } from "vitest";
import { flowMod } from "../../src/openflow/builders.js";
import { decodeOutcome, encodeCall } from "../../src/openflow/management.js";
import * as of10 from "../agent/openflow10/peer.js";
import { agentRig, barrier, kinds, multipart, role, toController } from "../agent/rig.js";

/** The rig, whose connections after the first may only read. */
function rigWithOwner() {
  const rig = agentRig();
  const owner = rig.connect();
  const accept = rig.agent.accept.bind(rig.agent);
  rig.agent.accept = (channel) => accept(channel, { origin: "loopback", readOnly: "not yours" });
  return { rig, owner };
}

const masks = { portStatusMask: [7, 7], flowRemovedMask: [15, 0] };

test.each([
  flowMod(),
  { type: "packetOut", bufferId: 0xffffffff, inPort: 1, actions: [], data: new Uint8Array(60) },
  { type: "groupMod", command: "delete", groupType: "all", groupId: 1, buckets: [] },
  { type: "portMod", portNo: 1, mac: 1, config: 1, mask: 1, advertise: 0 },
  { type: "tableMod", tableId: 0, config: 0 },
  { type: "setConfig", flags: 1, missSendLength: 128 },
  { type: "setAsync", ...masks, packetInMask: [1, 0] },
  { type: "experimenter", experimenter: 0x2424e, subtype: 0, data: new Uint8Array() },
  role("master", 9n),
  role("slave", 9n),
])("$type is refused", (request) => {
  expect(kinds(rigWithOwner().rig.connect().exchange(request))).toEqual(["BAD_REQUEST.EPERM"]);
});

test("it reads, but gets no frames", () => {
  const { rig, owner } = rigWithOwner();
  const reader = rig.connect();
  owner.exchange(toController());
  rig.inject();
  expect(kinds(owner.exchange())).toEqual(["packetIn"]);
  const replies = reader.exchange(multipart("portDescriptions"), role("noChange"), barrier);
  expect(kinds(replies)).toEqual(["multipartReply", "roleReply", "barrierReply"]);
});

test("of Banyan's own requests, it may make those that read, and no capture", () => {
  const reader = rigWithOwner().rig.connect();
  const call = (name, request) => () =>
    decodeOutcome(
      reader.exchange(multipart("experimenter", encodeCall(name, request))).map((it) => it.body),
    );
  expect(call("drops", {})).not.toThrow();
  expect(call("capture", { portNo: 1 })).toThrow("not yours");
  expect(call("setBfd", { portNo: 1, setting: "off" })).toThrow("not yours");
});

test("in OpenFlow 1.0 it changes nothing, and table misses are still dropped", async () => {
  const { rig } = rigWithOwner();
  const reader = of10.connect10(rig);
  const changes = [
    of10.flowMod({}, [of10.action.output(2)]),
    of10.flowMod({}, [of10.action.output(2)], { command: of10.MODIFY }),
    of10.packetOut(new Uint8Array(60), [of10.action.output(2)]),
    of10.portMod(1, 1, 1, 1),
    of10.setMissLength(64),
  ];
  const replies = await reader.exchange(...changes);
  expect(replies.map(({ error }) => error)).toEqual(changes.map(() => [1, 5]));
  rig.inject();
  expect((await reader.exchange(of10.dumpFlows())).map(({ type }) => type)).toEqual([17]);
  expect(rig.sent).toEqual([]);
  expect(rig.backend.drops()).toMatchObject({ tableMiss: 1 });
});
