/** The controller knows what its switches hold, says so, and mends what differs. */
import { describe, expect, test } from "vitest";
import { simpleSwitch } from "../../controller/apps/simple-switch.js";
import { Table } from "../../controller/pipeline/tables.js";
import { flowMod, toGroup } from "../../src/openflow/builders.js";
import { MeterId } from "../../src/openflow/constants.js";
import { parseFlow } from "../../src/openflow/text/index.js";
import { MulticastNetwork } from "../multicast/network.js";
import { ServedNetwork } from "../support/served-network.js";
import { Simulator } from "../support/simulator.js";
import { dumpAll } from "./random-network.js";

const GROUP = "239.1.1.1";
const adds = ({ command }) => !command.startsWith("delete");
const modsSent = (network) => [...network.switches.values()].flatMap((sw) => sw.mods());
const priorities = (sw) =>
  sw
    .flows()
    .map(({ priority }) => priority)
    .sort();

/** A network without the fabric, and the context of an app on it. */
async function bare(topology = "single:2", options = {}) {
  let context;
  const apps = [{ name: "probe", app: (given) => (context = given) }];
  const network = await Simulator.start(topology, { fabric: false, apps, ...options });
  return { network, sw: network.switch("s1"), ...context };
}

describe("a table that is full as a stream starts", () => {
  test("is named by health, the API and the metrics, and the stream flows once there is room", async () => {
    const api = await ServedNetwork.start("linear:3");
    const { net } = api;
    net.join("h3", GROUP);
    net.switch("s2").rejects = adds;
    // The controller delivers a stream's first datagram itself.
    expect(net.cast("h1", GROUP, {}, 2_000)).toEqual(["h3"]);
    expect(net.cast("h1", GROUP, {}, 58_000 - 100)).toEqual([]);

    const fault = expect.stringMatching(/has rejected \d+ rules: GROUP_MOD_FAILED.OUT_OF_GROUPS/);
    expect(await api.ask("/healthz")).toMatchObject({
      status: 503,
      json: { conditions: { switches: expect.stringMatching(/^s2 has rejected.*OUT_OF_GROUPS/) } },
    });
    expect(await api.json("switches")).toMatchObject([
      { synced: true },
      { synced: false, fault },
      { synced: true },
    ]);
    expect(await api.json("trees")).toMatchObject([
      { synced: false, faults: [{ switch: "s2", fault }] },
    ]);
    const { text } = await api.ask("/metrics");
    expect(text.match(/switch_synced\{.*/g).map((line) => line.at(-1))).toEqual(["1", "0", "1"]);

    net.switch("s2").rejects = () => false;
    net.cast("h1", GROUP, {}, 3_100);
    expect(net.cast("h1", GROUP)).toEqual(["h3"]);
    expect((await api.ask("/healthz")).status).toBe(200);
    expect(await api.json("trees")).toMatchObject([{ synced: true, faults: [] }]);
    const kinds = net.notices.map(({ kind }) => kind).filter((kind) => kind.startsWith("rules"));
    expect(kinds).toEqual(["rulesRejected", "rulesAccepted"]);
  });

  test("loses no member whose report it could not trap", async () => {
    const network = await MulticastNetwork.start("linear:2");
    const sw = network.switch("s2");
    sw.rejects = ({ tableId }) => tableId === Table.snoop;
    await sw.boot();
    sw.connect();
    network.join("h2", GROUP, {}, 10_000);
    sw.rejects = () => false;
    network.run(4_000);
    expect(network.cast("h1", GROUP)).toEqual(["h2"]);
  });
});

describe("a rule's state", () => {
  const rule = { dpid: 1n, priority: 7, match: {}, hardTimeout: 20 };

  test("goes from pending through rejected and installed to expired", async () => {
    const { network, sw, rules } = await bare();
    const states = [];
    const after = (milliseconds) => (
      network.run(milliseconds),
      states.push(rules.stateOf(rule, 1n))
    );
    sw.rejects = adds;
    rules.set("r", [rule]);
    after(0.5);
    after(10);
    sw.rejects = () => false;
    after(1_000);
    after(22_000);
    expect(states).toEqual(["pending", "rejected", "installed", "expired"]);
    expect(network.synced()).toEqual(["s1"]);
  });

  test("a rejected rule is retried ever more slowly, logged once, and no fault once withdrawn", async () => {
    const { network, sw, rules } = await bare();
    rules.set("r", [{ dpid: 1n, priority: 7, match: {}, instructions: { apply: [toGroup(5)] } }]);
    network.run(1_000);
    const early = sw.mods().length;
    network.run(30_000);
    expect([early, sw.mods().length - early]).toEqual([4, 11]);
    expect(network.warnings()).toEqual(["switch rejected a request", "rules rejected"]);
    expect(network.synced()).toEqual([]);
    rules.delete("r");
    network.run(10);
    expect([network.synced(), network.instance.conditions().switches]).toEqual([["s1"], undefined]);
  });

  test("a rejected deletion is retried too", async () => {
    const { network, sw, rules } = await bare();
    rules.set("r", [rule]);
    network.run(10);
    sw.rejects = () => true;
    rules.delete("r");
    network.run(500);
    expect([priorities(sw), network.synced()]).toEqual([[7], []]);
    sw.rejects = () => false;
    network.run(1_000);
    expect([priorities(sw), network.synced()]).toEqual([[], ["s1"]]);
  });

  test("a switch that does not confirm is not synced, while the others are", async () => {
    const { network, rules } = await bare("linear:2");
    network.switch("s2").latency = 1e9;
    rules.set("r", [{ ...rule, dpid: "all" }]);
    network.run(2_500);
    expect(network.synced()).toEqual(["s1"]);
    expect(network.instance.conditions().switches).toBe("s2 is not confirming its rules");
  });
});

describe.each([1n, "all"])("after a flow for dpid %s expires", (dpid) => {
  const timed = { dpid, priority: 7, match: {}, hardTimeout: 2 };

  test.each(["the same object", "an equal one"])("setting %s installs it again", async (which) => {
    const { network, sw, rules } = await bare();
    rules.set("r", [timed]);
    network.run(4_000);
    expect(priorities(sw)).toEqual([]);
    rules.set("r", [which === "an equal one" ? { ...timed } : timed]);
    network.run(10);
    expect(priorities(sw)).toEqual([7]);
  });

  test.each([1n, "all"])("the rule for %s that it hid returns", async (hiddenDpid) => {
    const { network, sw, rules } = await bare();
    rules.set("lasting", [{ dpid: hiddenDpid, priority: 7, match: {}, cookie: 1n }]);
    rules.set("r", [timed]);
    network.run(4_000);
    expect(sw.flows()).toMatchObject([{ cookie: 1n }]);
  });

  test("neither a resync nor a reconnection brings it back", async () => {
    const { network, sw, rules } = await bare();
    rules.set("r", [timed]);
    network.run(4_000);
    network.forget();
    network.run(40_000);
    sw.connect();
    network.run(100);
    expect([sw.mods(), network.synced()]).toEqual([[], ["s1"]]);
  });
});

describe("resync", () => {
  const groupOf = (sw, type) => sw.groups().find(({ groupType }) => groupType === type);
  const change = (type, rule, more) => ({ type, command: "modify", ...rule, ...more });
  const tamperings = {
    "a deleted flow": ({ backend }) =>
      backend.flowMod(flowMod({ command: "delete", tableId: Table.route })),
    "an altered flow": ({ backend }) =>
      backend.flowMod(flowMod({ command: "modify", tableId: Table.policy })),
    "a flow that hides ours": ({ backend }) =>
      backend.flowMod(parseFlow("priority=60000,actions=drop")),
    "a deleted group": (sw) =>
      sw.backend.groupMod(
        change("groupMod", groupOf(sw, "all"), { command: "delete", buckets: [] }),
      ),
    "a bucket's watch port": (sw) => {
      const group = groupOf(sw, "fastFailover");
      const buckets = group.buckets.map((it) => ({ ...it, watchPort: 1 }));
      sw.backend.groupMod(change("groupMod", group, { buckets }));
    },
    "a meter's band": ({ backend }) => {
      const [meter] = backend.meterConfigs(MeterId.all);
      backend.meterMod(change("meterMod", meter, { bands: [{ ...meter.bands[0], rate: 1 }] }));
    },
  };

  test.each(Object.keys(tamperings))("mends %s within its interval, and says so", async (name) => {
    const network = await Simulator.start("ring:3", { resyncInterval: 5_000 });
    const before = dumpAll(network);
    tamperings[name](network.switch("s2"));
    expect(dumpAll(network)).not.toEqual(before);
    network.run(5_200);
    expect(dumpAll(network)).toEqual(before);
    expect(network.notices.at(-1)).toMatchObject({ kind: "switchDiffered", switches: ["s2"] });
  });

  test("changes nothing on a busy network that is in order", async () => {
    const network = await MulticastNetwork.start(
      "ring:4",
      {},
      {},
      { resyncInterval: 100, seed: 1 },
    );
    network.cast("h1", GROUP);
    for (let n = 0; n < 200; n++)
      network[n % 2 ? "leave" : "join"]("h3", GROUP, ...(n % 2 ? [7] : [{}, 7]));
    expect([network.refused("switchDiffered"), network.refused("requestRejected")]).toEqual([0, 0]);
    network.run(100);
    network.forget();
    network.run(1_000);
    expect(modsSent(network)).toEqual([]);
  });

  test("leaves an app's direct flows alone, and does not restore them", async () => {
    const network = await Simulator.start("single:2", {
      fabric: false,
      apps: [{ name: "simple", app: simpleSwitch }],
    });
    const sw = network.switch("s1");
    network.unicast("h1", "h2");
    network.run(61_000);
    expect(priorities(sw)).toEqual([0, 1]);
    sw.backend.flowMod(flowMod({ command: "delete", tableId: 255 }));
    network.run(31_000);
    expect(priorities(sw)).toEqual([0]);
  });

  test("is spread over its interval", async () => {
    const { network } = await bare("linear:20");
    const perSecond = Array.from({ length: 30 }, () => {
      network.forget();
      network.run(1_000);
      return [...network.switches.values()].filter((sw) =>
        sw.commands.some(({ kind }) => kind === "flowStats"),
      ).length;
    });
    expect(perSecond.reduce((a, b) => a + b)).toBe(20);
    expect(Math.max(...perSecond)).toBeLessThanOrEqual(2);
  });

  test("past its budget, counts flows meanwhile, and reads every switch in turn", async () => {
    const { network, rules } = await bare("linear:6", { resyncInterval: 1_000 });
    const flows = Array.from({ length: 4_000 }, (_, n) => ({
      dpid: "all",
      priority: 1,
      match: { ethDst: n },
    }));
    rules.set("many", flows);
    network.run(3_000);
    network.forget();
    network.run(6_000);
    const asked = (kind) =>
      [...network.switches.values()].map(
        (sw) => sw.commands.filter((it) => it.kind === kind).length,
      );
    expect(Math.min(...asked("flowStats"))).toBeGreaterThan(0);
    expect(asked("flowStats").reduce((a, b) => a + b)).toBeLessThan(10);

    network.switch("s4").backend.flowMod(flowMod({ command: "delete", match: { ethDst: 5 } }));
    network.run(2_100);
    expect(network.switch("s4").flows()).toHaveLength(4_000);
  });
});

test("an app that fails shows in the health check, for a minute or, if it never started, for good", async () => {
  const fail = () => {
    throw new Error("oops");
  };
  const apps = [
    { name: "late", app: ({ clock }) => clock.after(1, fail) },
    { name: "early", app: fail },
  ];
  const network = await Simulator.start("single:2", { apps, expectErrors: true });
  expect(network.instance.conditions().apps).toBe("early failed: oops; late failed: oops");
  network.run(60_000);
  expect(network.instance.conditions().apps).toBe("early failed: oops");
});
