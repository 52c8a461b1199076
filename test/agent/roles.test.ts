import { expect, test } from "vitest";
import { flowMod, packetOut } from "../../src/openflow/builders.js";
import { FlowFlag } from "../../src/openflow/constants.js";
import { agentRig, kinds, multipart, role, toController } from "./rig.js";

test("a new master makes the old one a slave, and leaves equals alone", () => {
  const { connect } = agentRig();
  const peers = [connect(), connect(), connect()];
  peers[0].exchange(role("master", 1n));
  peers[1].exchange(role("master", 2n));
  const replies = peers.map((peer) => peer.exchange(role("noChange"))[0]);
  expect(replies.map(({ role, generationId }) => `${role} ${generationId}`)).toEqual([
    "slave 2",
    "master 2",
    "equal 2",
  ]);
});

test.each([
  [5n, 5n, "roleReply"],
  [5n, 4n, "ROLE_REQUEST_FAILED.STALE"],
  [2n ** 64n - 1n, 0n, "roleReply"],
  [0n, 2n ** 64n - 1n, "ROLE_REQUEST_FAILED.STALE"],
  [0n, 2n ** 63n - 1n, "roleReply"],
  [0n, 2n ** 63n, "ROLE_REQUEST_FAILED.STALE"],
])("after generation %s, even from a peer that has left, %s gets %s", (first, second, outcome) => {
  const { connect } = agentRig();
  const earlier = connect();
  earlier.exchange(role("master", first));
  earlier.channel.close("gone");
  const replies = connect().exchange(role("slave", second), role("master", second), role("equal"));
  expect(kinds(replies)).toEqual([outcome, outcome, "roleReply"]);
});

test("a slave may read, but not change or send", () => {
  const slave = agentRig().connect();
  slave.exchange(role("slave"));
  const changes = [
    flowMod(),
    packetOut(Buffer.alloc(60), []),
    { type: "groupMod", command: "add", groupId: 1, groupType: "all", buckets: [] },
    { type: "meterMod", command: "add", meterId: 1, flags: 1, bands: [] },
    { type: "portMod", portNo: 1, mac: 1, config: 1, mask: 1, advertise: 0 },
    { type: "tableMod", tableId: 0, config: 0 },
    { type: "setConfig", flags: 1, missSendLength: 0 },
  ];
  expect(kinds(slave.exchange(...changes))).toEqual(changes.map(() => "BAD_REQUEST.IS_SLAVE"));
  expect(slave.exchange(multipart("groupDescriptions"))).toMatchObject([{ body: [] }]);
});

test("slaves hear of ports only, unless they ask for more", () => {
  const { connect, inject, input } = agentRig();
  const [equal, slave, curious] = [connect(), connect(), connect()];
  slave.exchange(role("slave"));
  const masks = { packetInMask: [0, 1], portStatusMask: [7, 0], flowRemovedMask: [0, 4] };
  const replies = curious.exchange(
    role("slave"),
    { type: "setAsync", ...masks },
    { type: "getAsyncRequest" },
  );
  expect(replies[1]).toMatchObject({ type: "getAsyncReply", ...masks });

  equal.exchange(toController(0xffff, { flags: FlowFlag.sendFlowRemoved }));
  inject();
  input.setStatus({ up: false });
  const heard = kinds(equal.exchange(flowMod({ command: "delete" })));
  expect(heard).toEqual(["packetIn", "portStatus", "flowRemoved"]);
  expect(kinds(slave.exchange())).toEqual(["portStatus"]);
  expect(kinds(curious.exchange())).toEqual(["packetIn", "flowRemoved"]);
});
