/** What an app hands over is never silently ignored. */
import { expect, test, vi } from "vitest";
import { startController } from "../../controller/index.js";
import {
  bucket,
  flowMod,
  flowQuery,
  output,
  packetOut,
  parseFlow,
  parseGroup,
  parseMeter,
} from "../../src/openflow/index.js";
import { decodeOutcome, encodeCall } from "../../src/openflow/management.js";
import { Simulator } from "../support/simulator.js";

async function start(fabric?: false) {
  let context;
  const apps = [{ name: "mine", app: (given) => (context = given) }];
  const network = await Simulator.start("ring:3", { apps, ...(fabric === false && { fabric }) });
  const problems = () => network.logs.flatMap(({ problem }) => problem ?? []);
  return { ...context, sw: context.switches.get(1n), simulator: network, problems };
}

const FLOW = { dpid: "all", tableId: 4, priority: 7, match: {} };
const GROUP = { dpid: 1n, groupId: 1, groupType: "all", buckets: [] };
const applying = (...apply) => ({ ...FLOW, instructions: { apply } });

test("a rule with a near miss is refused with the right spelling, and none of its list is set", async () => {
  const { rules, simulator } = await start();
  for (const [rule, cure] of [
    [{ ...FLOW, actions: [output(2)] }, "instructions: { apply"],
    [{ ...FLOW, table: 1 }, "tableId"],
    [{ ...FLOW, table_id: 1 }, "tableId"],
    [{ ...FLOW, idle_timeout: 1 }, "idleTimeout"],
    [{ ...FLOW, instruction: {} }, "instructions"],
    [{ ...FLOW, in_port: 1 }, "match: { inPort }"],
    [{ ...FLOW, match: { eth_dst: 1 } }, "ethDst"],
    [{ ...FLOW, match: { nw_dst: 1 } }, "ipv4Dst"],
    [{ ...FLOW, match: { colour: 1 } }, "colour"],
    [{ ...FLOW, match: { ethDst: "00:00:00:00:00:01" } }, "parseMac"],
    [{ ...FLOW, match: { ethDst: [1, 1] } }, "value, mask"],
    [{ ...FLOW, match: "in_port=1" }, "must be an object"],
    [{ ...FLOW, instructions: [output(2)] }, "apply"],
    [{ ...FLOW, instructions: output(2) }, "apply"],
    [{ ...FLOW, instructions: { actions: [] } }, "write apply"],
    [{ ...FLOW, instructions: { goto_table: 5 } }, "write goto"],
    [{ ...FLOW, instructions: { apply: output(2) } }, "must be an array"],
    [applying({ type: "OUTPUT", port: 1 }), '"output"'],
    [applying({ type: "output", port: 1, max_len: 9 }), "maxLength"],
    [applying({ type: "setField", field: "eth_src", value: 1 }), "ethSrc"],
    [applying("output:2"), '"type"'],
    [{ ...FLOW, ...parseFlow("ip", { command: "delete" }) }, "cannot delete"],
    [{ dpid: 1n, group_id: 1 }, "groupId"],
    [{ ...GROUP, groupType: "ff" }, "fastFailover"],
    [{ ...GROUP, buckets: [{ ...bucket([]), watch_port: 1 }] }, "watchPort"],
    [
      { dpid: 1n, meterId: 1, flags: 1, bands: [{ type: "drop", rate: 1, burst_size: 1 }] },
      "burstSize",
    ],
  ]) {
    expect(() => rules.set("x", [FLOW, rule]), cure).toThrow(cure);
  }
  expect(() => rules.set([FLOW])).toThrow("rules.set(name, rules)");
  simulator.run(100);
  expect(
    simulator
      .switch("s1")
      .flows()
      .filter(({ priority }) => priority === 7),
  ).toEqual([]);
});

test("so are events, messages, requests, builders' options and the fabric's arguments", async () => {
  const { on, sw, fabric, notify, pipeline, network } = await start();
  const listener = () => {};
  for (const [mistake, cure] of [
    [() => on("packet_in", listener), "packetIn"],
    [() => on("EventOFPPacketIn", listener), "packetIn"],
    [() => on("switch_features", listener), "switchConnected"],
    [() => on("packetIn"), "needs a function"],
    [() => flowMod({ actions: [] }), "instructions"],
    [() => flowMod({ hard_timeout: 1 }), "hardTimeout"],
    [() => flowQuery({ table: 1 }), "tableId"],
    [() => bucket([], { watch_port: 1 }), "watchPort"],
    [() => sw.send(flowMod({ instructions: [output(1)] })), "apply"],
    [() => sw.send({ ...flowMod(), idle_timeout: 1 }), "idleTimeout"],
    [() => sw.send({ ...packetOut(Buffer.alloc(60), []), in_port: 1 }), "inPort"],
    [() => sw.send({ type: "flow_mod" }), "flowMod"],
    [() => fabric.decide({ match: {}, action: "drop", hard_timeout: 1 }), "hardTimeout"],
    [() => fabric.decide({ match: { tcp_dst: 1 }, action: "drop" }), "tcpDst"],
    [() => fabric.block({ dpid: 1n, inPort: 1, mac: 1 }), '"port"'],
    [() => notify({ kind: "x", message: "y" }), '"summary"'],
    [() => pipeline.fanOut(network.nodes.get(1n), 1, { link: [] }), '"links"'],
  ]) {
    expect(mistake, cure).toThrow(cure);
  }
  await expect(sw.read("flow_stats", flowQuery())).rejects.toThrow("flowStats");
  await expect(sw.read("portStats", { port_no: 1 })).rejects.toThrow("portNo");
  await expect(startController({ app: ["fabric"] })).rejects.toThrow('"apps"');
});

test("any other unknown key draws one warning, and the rule is set", async () => {
  const { rules, on, sw, problems, simulator } = await start(false);
  const emitWarning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  for (const name of "ab") {
    rules.set(name, [{ ...FLOW, owner: "me" }]);
    sw.send({ ...flowMod(), comment: 1 });
    flowMod({ purpose: 1 });
  }
  on("teatime", () => {});
  on("hostAdded", () => {});
  expect(problems()).toEqual(
    [/"owner"/, /"comment"/, /"teatime"/, /without --app fabric/].map((it) =>
      expect.stringMatching(it),
    ),
  );
  expect(emitWarning.mock.calls).toEqual([[expect.stringContaining('"purpose"')]]);
  simulator.run(100);
  expect(simulator.switch("s1").flows()).toContainEqual(expect.objectContaining({ priority: 7 }));
});

test("what Banyan itself makes passes without a word", async () => {
  const { rules, sw, problems, simulator, pipeline, network } = await start();
  simulator.unicast("h1", "h2");
  const reading = sw.read("flowStats", flowQuery());
  simulator.run(100);
  for (const flow of (await reading).filter(({ tableId }) => tableId >= pipeline.tables.policy))
    sw.send(flowMod({ ...flow, command: "modifyStrict" }));
  const node = network.nodes.get(1n);
  const fanOut = pipeline.fanOut(node, 9, { links: [...node.links] });
  rules.set("x", [
    { dpid: 1n, ...parseFlow("table=4,udp,nw_dst=10.9.0.0/16,actions=mod_tp_dst:9,output:1") },
    { dpid: 1n, ...parseGroup("group_id=1,type=ff,bucket=watch_port:1,output:1") },
    { dpid: 1n, ...parseMeter("meter=900,kbps,band=type=drop,rate=1") },
    ...fanOut.flows({ ...FLOW, dpid: 1n }),
    ...fanOut.rules(),
  ]);
  expect(problems()).toEqual([]);
});

test("an experimenter's reply in several parts is read whole", async () => {
  const { sw, simulator } = await start(false);
  const s1 = simulator.switch("s1");
  for (let portNo = 100; portNo < 600; portNo++) {
    s1.port(portNo);
    s1.backend.setBfd(portNo, "operator", {});
  }
  const reading = sw.read("experimenter", encodeCall("bfd", {}));
  simulator.run(100);
  const reply = await reading;
  expect(reply.data.length).toBeGreaterThan(0xffff);
  expect(decodeOutcome([reply])).toHaveLength(500);
});
