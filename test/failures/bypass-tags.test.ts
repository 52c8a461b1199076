/** Bypasses that share a port need different tags. Here tags are scarce, so that their hashes collide. */
import { afterEach, expect, test } from "vitest";
import { OwnTag } from "../../controller/pipeline/ids.js";
import { Table } from "../../controller/pipeline/tables.js";
import { MulticastNetwork } from "../multicast/network.js";

const GROUP = "239.1.1.1";
const USUAL = { ...OwnTag };
afterEach(() => void Object.assign(OwnTag, USUAL));

function startWithTags(count: number, topology: string) {
  Object.assign(OwnTag, { count });
  return MulticastNetwork.start(topology);
}

test("every bypass leads to its own end, though many cross the same ports", async () => {
  const network = await startWithTags(12, "ring:6");
  expect(network.warnings()).toEqual([]);
  network.killController();
  const names = [...network.hosts.keys()];
  for (const cable of network.cables) {
    cable.set(false);
    for (const from of names) {
      const others = names.filter((name) => name !== from);
      expect(network.broadcast(from), `from ${from} without ${cable.names}`).toEqual(others);
    }
    cable.set(true);
    network.run(2_000);
  }
});

test.each([8, 9, 10])(
  "a cut link's bypass keeps its tag while traffic takes it (%i tags)",
  async (count) => {
    for (const from of [1, 2, 3, 4]) {
      for (const to of [1, 2, 3, 4].filter((other) => other !== from)) {
        const network = await startWithTags(count, "mesh:4");
        network.join(`h${to}`, GROUP);
        network.cast(`h${from}`, GROUP);
        // The others have their new bypasses long before the sender's switch leaves the old one.
        network.switch(`s${from}`).latency = 20;
        const counts = await network.watch(`h${from}`, GROUP, [`h${to}`], () => {
          network.run(5);
          network.cable(`s${from}`, `s${to}`).set(false);
          network.run(200);
        });
        expect(counts, `from h${from} to h${to}`).toEqual({ lost: 0, duplicated: 0 });
      }
    }
  },
);

test.each([10, 11, 12])(
  "a bypass that is replaced keeps its tag while a switch may still send into it (%i tags)",
  async (count) => {
    const network = await startWithTags(count, "mesh:4");
    const isTransit = ({ tableId, match }) =>
      tableId === Table.ingress && match.inPort && (match.vlanVid & 0xfff) >= OwnTag.first;
    const nameOf = (sw, { match }) => `${sw.name}:${match.inPort} ${match.vlanVid & 0xfff}`;
    const ofAll = (flowsOf) =>
      [...network.switches.values()].flatMap((sw) =>
        flowsOf(sw)
          .filter((flow) => flow.match && isTransit(flow))
          .map((flow) => ({ ...flow, name: nameOf(sw, flow) })),
      );

    for (const cable of network.cables) {
      cable.set(false);
      network.run(2_000);
      const old = new Set(ofAll((sw) => sw.flows()).map(({ name }) => name));
      network.forget();
      // The repair gives other links shorter ways round.
      cable.set(true);
      network.run(2_000);
      const mods = ofAll((sw) => sw.mods());
      const deleted = mods.filter(({ command }) => command.startsWith("delete"));
      const overwritten = mods.filter((mod) => !deleted.includes(mod) && old.has(mod.name));
      expect(deleted.length).toBeGreaterThan(0);
      expect(overwritten.map(({ name }) => name)).toEqual([]);
    }
  },
);
