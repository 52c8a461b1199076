import { expect, test, vi } from "vitest";
import { flowMod, flowQuery, output } from "../../src/openflow/builders.js";
import { encodeMessage } from "../../src/openflow/codec.js";
import { ALL_QUEUES, GroupId, MeterId, PortNumber } from "../../src/openflow/constants.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import { MAX_UNFINISHED_REQUESTS } from "../../switch/agent/limits.js";
import { agentRig, barrier, kinds, multipart } from "./rig.js";

const dump = multipart("flowStats", flowQuery());

function withFlows(count) {
  const rig = agentRig();
  const instructions = { apply: Array(20).fill(output(2)) };
  for (let inPort = 1; inPort <= count; inPort++) {
    rig.backend.flowMod(flowMod({ match: { inPort }, instructions }));
  }
  return rig;
}

test("every request has its reply, with its xid", () => {
  const requests = [
    { type: "featuresRequest" },
    { type: "getConfigRequest" },
    { type: "getAsyncRequest" },
    { type: "queueConfigRequest", portNo: 1 },
    ...["description", "tableStats", "portDescriptions"].map((kind) => multipart(kind)),
    ...["groupDescriptions", "groupFeatures", "meterFeatures"].map((kind) => multipart(kind)),
    ...["flowStats", "aggregateStats"].map((kind) => multipart(kind, flowQuery())),
    ...["meterStats", "meterConfigs"].map((kind) => multipart(kind, { meterId: MeterId.all })),
    multipart("portStats", { portNo: PortNumber.any }),
    multipart("queueStats", { portNo: PortNumber.any, queueId: ALL_QUEUES }),
    multipart("groupStats", { groupId: GroupId.all }),
  ];
  const replies = agentRig()
    .connect()
    .exchange(...requests);
  expect(replies.map(({ type, kind, xid }) => [type, kind, xid])).toEqual(
    requests.map(({ type, kind }, index) => [type.replace("Request", "Reply"), kind, index + 1]),
  );
  expect(replies[0]).toMatchObject({ dpid: 0xabn, tableCount: 254, bufferCount: 1024 });
});

test("an error quotes its request, carries its xid, and precedes the barrier reply", () => {
  const { agent, connect } = agentRig();
  const bad = flowMod({ tableId: 3, instructions: { goto: 1, apply: [output(1)] } });
  const replies = connect().exchange(bad, barrier);
  expect(kinds(replies)).toEqual(["BAD_INSTRUCTION.BAD_TABLE_ID", "barrierReply"]);
  expect(replies[0]).toMatchObject({ xid: 1, data: encodeMessage(bad, 1) });
  expect(agent.counters.errors.get("BAD_INSTRUCTION.BAD_TABLE_ID")).toBe(1);
});

test("what a switch does not take is refused by name, and the connection goes on", () => {
  const nicira = { experimenter: 0x2320, subtype: 16, data: Buffer.alloc(4) };
  const replies = agentRig()
    .connect()
    .exchange(
      { type: "experimenter", ...nicira },
      { type: "barrierReply" },
      flowMod({ match: { tcpDst: 80 } }),
      { type: "error", errorType: 1, code: 1, data: Buffer.alloc(0) },
      barrier,
    );
  expect(kinds(replies)).toEqual([
    "BAD_REQUEST.BAD_EXPERIMENTER",
    "BAD_REQUEST.BAD_TYPE",
    "BAD_MATCH.BAD_PREREQ",
    "barrierReply",
  ]);
});

test("set-config is kept for the whole switch, unless it is refused", () => {
  const { connect } = agentRig();
  const set = (flags, missSendLength) => ({ type: "setConfig", flags, missSendLength });
  const refused = connect().exchange(set(1, 77), set(8, 5));
  expect(kinds(refused)).toEqual(["SWITCH_CONFIG_FAILED.BAD_FLAGS"]);
  const [config] = connect().exchange({ type: "getConfigRequest" });
  expect(config).toMatchObject({ flags: 1, missSendLength: 77 });
});

test("a long reply is split between entries, and later requests wait for its end", () => {
  const peer = withFlows(1000).connect();
  const replies = peer.exchange(dump, flowMod({ command: "delete" }), barrier);
  const parts = replies.slice(0, -1);
  expect(parts.map(({ more }) => more)).toEqual([...Array(parts.length - 1).fill(true), false]);
  expect(parts.length).toBeGreaterThan(5);
  expect(parts.flatMap(({ body }) => body)).toHaveLength(1000);
  expect(replies.at(-1)?.type).toBe("barrierReply");
});

test("a dump goes no faster than its reader, and ends when the reader leaves", () => {
  const { backend, connect, clock } = withFlows(1);
  const [flow] = backend.flowStats(flowQuery());
  const progress = { made: 0, ended: false };
  backend.flowStats = function* () {
    try {
      for (; progress.made < 100_000; progress.made++) yield flow;
    } finally {
      progress.ended = true;
    }
  };
  const peer = connect();
  peer.channel.pause();
  peer.exchange(dump);
  expect(progress.made).toBeLessThan(5000);
  expect(kinds(connect().exchange(barrier))).toEqual(["barrierReply"]);
  peer.channel.close("bored");
  clock.settle();
  expect(progress.ended).toBe(true);
});

test("table features are worked out once, and cannot be set", () => {
  const { backend, connect } = agentRig();
  const spy = vi.spyOn(backend, "tableFeatures");
  const ask = (body) => connect().exchange(multipart("tableFeatures", body));
  const tables = ask([]).flatMap(({ body }) => body);
  expect(ask([]).flatMap(({ body }) => body)).toHaveLength(254);
  expect(spy).toHaveBeenCalledTimes(1);
  expect(kinds(ask(tables.slice(0, 1)))).toEqual(["TABLE_FEATURES_FAILED.EPERM"]);
});

test("a request in parts is answered once, at its last part", () => {
  const peer = agentRig().connect();
  peer.channel.send(multipart("description", null, true), 50);
  expect(kinds(peer.exchange(barrier))).toEqual(["barrierReply"]);
  peer.channel.send(multipart("description"), 50);
  expect(peer.exchange()).toMatchObject([{ kind: "description", xid: 50 }]);
  peer.channel.send(multipart("description", null, true), 51);
  peer.channel.send(multipart("tableStats"), 51);
  expect(kinds(peer.exchange())).toEqual(["BAD_REQUEST.BAD_MULTIPART"]);
});

test("requests that never end are refused, by size and by number", () => {
  const { backend, connect } = agentRig();
  const peer = connect();
  const overflow = ["BAD_REQUEST.MULTIPART_BUFFER_OVERFLOW"];
  const tables = [...backend.tableFeatures()].slice(0, 20);
  for (let part = 0; part <= 100; part++) {
    peer.channel.send(multipart("tableFeatures", tables, part < 100), 50);
  }
  expect(kinds(peer.exchange())).toEqual(overflow);
  const begun = Array(MAX_UNFINISHED_REQUESTS + 1).fill(multipart("description", null, true));
  expect(kinds(peer.exchange(...begun))).toEqual(overflow);
});

test("a backend that takes its time holds up that connection alone, in order", async () => {
  const { backend, connect } = agentRig();
  let fail;
  backend.flowMod = () => new Promise((_, reject) => (fail = reject));
  const peer = connect();
  expect(peer.exchange(flowMod(), barrier)).toEqual([]);
  expect(kinds(connect().exchange(barrier))).toEqual(["barrierReply"]);
  fail(new OpenFlowError("FLOW_MOD_FAILED.TABLE_FULL"));
  await new Promise(setImmediate);
  expect(kinds(peer.exchange())).toEqual(["FLOW_MOD_FAILED.TABLE_FULL", "barrierReply"]);
});

test("a bug in a backend costs one request, not the switch", () => {
  const { backend, connect } = agentRig();
  backend.description = () => ({}) as never;
  const replies = connect().exchange(multipart("description"), barrier);
  expect(kinds(replies)).toEqual(["BAD_REQUEST.EPERM", "barrierReply"]);
});
