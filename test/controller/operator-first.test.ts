/** Nothing that an app does through its API overrides the operator's rules. */
import { describe, expect, test } from "vitest";
import { Table } from "../../controller/pipeline/tables.js";
import { flowMod, output, parseMatch } from "../../src/openflow/index.js";
import { pimHello, query } from "../multicast/messages.js";
import { MulticastNetwork } from "../multicast/network.js";
import { Simulator } from "../support/simulator.js";

const DROP = { match: { ethSrc: 1, ethDst: 2 }, action: "drop", priority: 1 };
const PASS = { priority: 0xffff, match: { ethSrc: 1 }, instructions: { apply: [output(2)] } };

async function start(policy = [DROP]) {
  let context;
  const apps = [{ name: "acl", app: (given) => (context = given) }];
  const simulator = await Simulator.start("single:3", { apps, settings: { policy } });
  return { ...context, sw: context.switches.get(1n), simulator };
}

async function restart(network) {
  await network.runtime.state.flush();
  network.killController();
  network.startController();
  network.run(2_000);
}

describe("the operator's drop holds against", () => {
  test.each([
    ["a flow", ({ rules }) => rules.set("x", [{ dpid: "all", tableId: Table.policy, ...PASS }])],
    ["a flow in a later table", ({ rules }) => rules.set("x", [{ dpid: 1n, tableId: 5, ...PASS }])],
    ["a flow that is sent", ({ sw }) => sw.send(flowMod({ tableId: Table.policy, ...PASS }))],
    ["a decision", ({ fabric }) => fabric.decide({ ...DROP, action: "forward", priority: 0xffff })],
    ["the same decision, ended", ({ fabric }) => fabric.decide(DROP)()],
    [
      "the deletion of the app's cookie everywhere",
      ({ sw }) =>
        sw.send(
          flowMod({ command: "delete", tableId: 0xff, cookie: 7n, cookieMask: 2n ** 64n - 1n }),
        ),
    ],
  ])("%s", async (_what, act) => {
    const app = await start();
    act(app);
    app.simulator.run(100);
    expect(app.simulator.unicast("h1", "h2")).toEqual([]);
    expect(app.simulator.unicast("h1", "h3")).toHaveLength(1);
  });

  test.each([undefined, 0, 1, 2, 3])("a flow in table %s, which is refused", async (tableId) => {
    const { rules, sw, simulator } = await start();
    const cure = /override the operator's rules: give it tableId: pipeline.tables.policy/;
    expect(() => rules.set("x", [{ dpid: "all", tableId, ...PASS }])).toThrow(cure);
    expect(() => sw.send(flowMod({ tableId, ...PASS }))).toThrow(cure);
    expect(() => sw.send(flowMod({ command: "delete", tableId: tableId ?? 0xff }))).toThrow(cure);
    simulator.run(100);
    expect(simulator.unicast("h1", "h2")).toEqual([]);
  });
});

test("the operator's forward holds against an app's drop", async () => {
  const { rules, simulator } = await start([{ ...DROP, action: "forward" }]);
  rules.set("x", [{ dpid: "all", tableId: Table.policy, priority: 0xffff, match: {} }]);
  simulator.run(100);
  expect([simulator.unicast("h1", "h2"), simulator.unicast("h1", "h3")]).toEqual([["h2"], []]);
});

test("an app neither shortens nor lifts the operator's block", async () => {
  const { fabric, simulator } = await start([]);
  const host = { dpid: 1n, port: 1, mac: 1 };
  simulator.fabric.apps.acl.block({ dpid: 1n, portNo: 1, mac: 1 });
  fabric.block(host, 1_000);
  simulator.run(3_000);
  fabric.unblock(host);
  simulator.run(100);
  expect(simulator.unicast("h1", "h2")).toEqual([]);
});

test("a drop of the highest priority leaves a router's relayed queries alone", async () => {
  const policy = [{ match: { ethType: 0x800 }, action: "drop", priority: 0xffff }];
  const network = await MulticastNetwork.start("single:2", {}, { policy });
  network.deliver("h1", pimHello(network.host("h1"), 4), 4_000);
  expect(network.deliver("h1", query(network.host("h1"), "0.0.0.0"))).toEqual(["h2"]);
});

test("a drop that names IGMP or MLD stops joins, but for a higher decision's exceptions", async () => {
  const policy = [
    { match: parseMatch("ip,nw_proto=2"), action: "drop", priority: 1 },
    { match: parseMatch("icmp6,icmp_type=143"), action: "drop", priority: 1 },
    { match: { ethSrc: 3 }, action: "forward", priority: 2 },
  ];
  const network = await MulticastNetwork.start("single:3", {}, { policy });
  for (const group of ["239.1.1.1", "ff15::1"]) {
    for (const name of ["h2", "h3"]) network.join(name, group);
    expect(network.cast("h1", group)).toEqual(["h3"]);
  }
});

describe("a decision's hard timeout", () => {
  const TIMED = { ...DROP, hardTimeout: 10_000 };

  test("runs on across a restart, and is not armed again by one", async () => {
    const { simulator } = await start([TIMED]);
    simulator.run(4_000);
    await restart(simulator);
    expect(simulator.unicast("h1", "h2")).toEqual([]);
    simulator.run(3_000);
    expect(simulator.unicast("h1", "h2")).toEqual(["h2"]);
    for (let n = 0; n < 2; n++) {
      await restart(simulator);
      expect(simulator.unicast("h1", "h2")).toEqual(["h2"]);
    }
  });

  test.each([
    ["changed", [[{ ...TIMED, hardTimeout: 20_000 }]]],
    ["taken out and put back", [[], [TIMED]]],
  ])("starts anew once the decision is %s", async (_what, policies) => {
    const { simulator } = await start([TIMED]);
    simulator.run(30_000);
    for (const policy of policies) {
      simulator.options.settings = { policy };
      await restart(simulator);
    }
    expect(simulator.unicast("h1", "h2")).toEqual([]);
  });
});
