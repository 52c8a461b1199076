/** Built-in apps and users' apps stand on the same context. */
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FABRIC_APPS } from "../../controller/fabric/preset.js";
import type { App } from "../../controller/index.js";
import { Table, violationBy } from "../../controller/pipeline/tables.js";
import { packagePath } from "../../src/files/package-path.js";
import { MulticastNetwork } from "../multicast/network.js";
import { ServedNetwork } from "../support/served-network.js";
import { plainFrame } from "../support/simulator.js";
import { dumpAll } from "./random-network.js";

const GROUP = "239.1.1.1";
const start = (topology, app: App, more = {}) =>
  MulticastNetwork.start(topology, {}, {}, { apps: [{ name: "mine", app }], ...more });

/** The way round a ring by each switch's higher link port, and by s1's lower, until all are met. */
function longWay(root, wanted) {
  const links = [];
  const left = new Set([...wanted].filter((node) => node !== root));
  for (let node = root; left.size > 0; left.delete(node)) {
    const link = [...node.links].find((it) => it.to.node.dpid === (node.dpid % 5n) + 1n);
    if (!link) return undefined;
    links.push(link);
    node = link.to.node;
  }
  return links;
}

function expectProtection(network, send, receivers) {
  network.killController();
  for (const cable of network.cables) {
    cable.set(false);
    expect(send(), `without ${cable.names}`).toEqual(receivers);
    cable.set(true);
    network.run(50);
  }
}

describe("an app on the public context", () => {
  const ownRoutes: App = ({ multicast }) =>
    multicast.trees.routeWith(({ sender, wanted }) => longWay(sender.port.node, wanted.keys()));

  test("chooses a tree's links, and the tree is protected", async () => {
    const network = await start("ring:5", ownRoutes);
    for (const name of ["h3", "h5"]) network.join(name, GROUP);
    network.cast("h1", GROUP);
    expect(network.cast("h1", GROUP)).toEqual(["h3", "h5"]);
    expect(network.cablesUsed()).toEqual(["s1-s2", "s2-s3", "s3-s4", "s4-s5"]);
    expectProtection(network, () => network.cast("h1", GROUP), ["h3", "h5"]);
  });

  test("can leave a tree to the shortest paths, and take it back without loss", async () => {
    const network = await start("ring:5", ownRoutes);
    network.join("h5", GROUP);
    network.cast("h1", GROUP);
    const counts = await network.watch("h1", GROUP, ["h5"], () => {
      network.cable("s2", "s3").set(false);
      network.run(500);
      expect(network.trees()[0].hops).toHaveLength(1);
      network.cable("s2", "s3").set(true);
      network.run(1_000);
    });
    expect([counts, network.trees()[0].hops.length]).toEqual([{ lost: 0, duplicated: 0 }, 4]);
  });

  test("whose links form no tree is told why, and the stream still arrives", async () => {
    const everyLink: App = ({ multicast, network }) =>
      multicast.trees.routeWith(() => network.links.values());
    const network = await start("ring:3", everyLink, { expectErrors: true });
    network.join("h2", GROUP);
    expect(network.cast("h1", GROUP)).toEqual(["h2"]);
    expect(network.instance.conditions().apps).toMatch(/a tree cannot enter s\d twice/);
  });

  test("builds a protected tree from its own rules, for frames that are not IP", async () => {
    const match = { ethDst: 0x0300_0000_0077 };
    const ownTree: App = ({ on, rules, network, pipeline }) => {
      const build = () => {
        const [sender, ...viewers] = [1, 3, 5].map((mac) => network.hosts.get(mac));
        const links =
          sender &&
          viewers.every(Boolean) &&
          longWay(
            sender.port.node,
            viewers.map((it) => it.port.node),
          );
        const rulesAt = (node, parent?) => {
          const outputs = pipeline.fanOut(node, 77, {
            links: links.filter((link) => link.from.node === node),
            exits: viewers.filter((host) => host.port.node === node),
          });
          const flow = { dpid: node.dpid, tableId: pipeline.tables.policy, priority: 10, match };
          const flows = parent
            ? pipeline.arrivals(parent).flatMap((way) => outputs.flows(flow, way))
            : outputs.flows({ ...flow, match: { ...match, inPort: sender.port.portNo } });
          return [...flows, ...outputs.rules()];
        };
        const all = links
          ? [rulesAt(sender.port.node), ...links.map((link) => rulesAt(link.to.node, link))]
          : [];
        rules.set("tree", all.flat());
      };
      for (const event of ["hostAdded", "topologyChanged", "bypassesChanged"])
        on(event, () => rules.compute(build));
    };
    const network = await start("ring:5", ownTree);
    const send = () => network.deliver("h1", plainFrame(1, match.ethDst));
    expect([send(), network.warnings()]).toEqual([["h3", "h5"], []]);
    expectProtection(network, send, ["h3", "h5"]);
  });

  test("is warned, once, of flows in a table that has an owner", async () => {
    const flows = [1, 2].map((priority) => ({ dpid: "all", tableId: 6, priority, match: {} }));
    const network = await start("single:2", ({ rules }) => rules.set("x", flows));
    expect(network.logs.filter(({ level }) => level === "warn")).toMatchObject([
      { app: "mine", problem: "table 6 (route) belongs to unicast: use table 4 (policy)" },
    ]);
  });
});

test.each([
  ["unicast", { tableId: Table.route, match: { ethDst: 1 } }, /does not match ethDst/],
  [
    "unicast",
    { tableId: Table.route, instructions: { goto: Table.multicast } },
    /leads only to egress, flood, not/,
  ],
])("a table holds %s to its declaration: %j", (author, flow, problem) => {
  expect(violationBy(author, { dpid: 1n, priority: 1, match: {}, ...flow })).toMatch(problem);
});

test.each(["proactive", "reactive"])(
  "the fabric's apps fit their tables, and start in any order (%s)",
  async (routing) => {
    const rulesAfterSomeHistory = async () => {
      const network = await MulticastNetwork.start("ring:4", {}, { routing });
      network.join("h3", GROUP, { vid: 10 });
      network.cast("h1", GROUP, { vid: 10 });
      network.unicast("h1", "h2");
      network.killController();
      network.startController();
      network.run(3_000);
      network.cable("s1", "s2").set(false);
      network.run(1_000);
      expect(network.warnings()).toEqual(["link down"]);
      return dumpAll(network);
    };
    const reverseApps = () => {
      for (const [name, app] of Object.entries(FABRIC_APPS).reverse()) {
        delete FABRIC_APPS[name];
        FABRIC_APPS[name] = app;
      }
    };
    const usual = await rulesAfterSomeHistory();
    reverseApps();
    expect(await rulesAfterSomeHistory().finally(reverseApps)).toEqual(usual);
  },
);

test("every reason for a refusal is in the metrics from the start", async () => {
  const { text } = await (await ServedNetwork.start("single:2")).ask("/metrics");
  const files = readdirSync(packagePath("controller"), { recursive: true }).filter((name) =>
    name.endsWith(".ts"),
  );
  const source = files
    .map((name) => readFileSync(packagePath(`controller/${name}`), "utf8"))
    .join("");
  const reasons = [...source.matchAll(/(?:refusals\.add\(|refuse\(\s*[\w.]+,)\s*"(\w+)"/g)].map(
    ([, it]) => it,
  );
  expect(reasons.length).toBeGreaterThan(40);
  expect(
    reasons.filter((reason) => !text.includes(`refusals_total{reason="${reason}"} 0`)),
  ).toEqual([]);
});
