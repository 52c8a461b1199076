import { expect, test } from "vitest";
import { Table } from "../../controller/pipeline/tables.js";
import { addressOf, query } from "./messages.js";
import { MulticastNetwork } from "./network.js";

const GROUP = "239.1.1.1";

async function restart(network, snapshot, meanwhile = () => {}) {
  if (snapshot === "fresh") await network.runtime.state.flush();
  if (snapshot === "no") network.snapshot = undefined;
  network.killController();
  meanwhile();
  network.startController();
}

test.each([
  ["fresh", GROUP],
  ["stale", GROUP],
  ["no", GROUP],
  ["no", "ff15::1"],
])(
  "a restart with %s snapshot loses nothing of %s and changes no rule",
  async (snapshot, group) => {
    const network = await MulticastNetwork.start("ring:6");
    await network.runtime.state.flush();
    const stale = network.snapshot;
    network.join("h2", group, { version: group === GROUP ? 1 : 2 });
    network.join("h3", group, { include: [addressOf(network.host("h1"), group)] });
    network.join("h4", group);
    network.deliver("h5", query(network.host("h5"), group === GROUP ? "0.0.0.0" : "::"));
    for (const name of ["h1", "h2"]) network.cast(name, group);

    const during = async () => {
      await restart(network, snapshot, () => snapshot === "stale" && (network.snapshot = stale));
      network.run(15_000);
    };
    const counts = await network.watch("h1", group, ["h2", "h3", "h4", "h5"], during, 25);
    expect(counts).toEqual({ lost: 0, duplicated: 0 });
    // With no snapshot, the source table is set to learn the hosts' addresses again.
    const mods = [...network.switches.values()].flatMap((sw) => sw.mods());
    expect(mods.filter(({ tableId }) => tableId !== Table.source)).toEqual([]);
    expect(network.members()).toHaveLength(3);
    expect(network.cast("h2", group)).toEqual(["h4", "h5"]);
  },
);

test.each(["fresh", "no"])(
  "with %s snapshot, joins and leaves made meanwhile take effect",
  async (snapshot) => {
    const network = await MulticastNetwork.start("ring:4");
    network.join("h2", GROUP);
    network.cast("h1", GROUP);
    await restart(network, snapshot, () => {
      network.leave("h2", GROUP);
      network.join("h4", GROUP);
    });
    network.run(1_500);
    expect(network.cast("h1", GROUP)).toEqual(["h2", "h4"]);
    network.run(snapshot === "fresh" ? 1_500 : 11_500);
    expect(network.cast("h1", GROUP)).toEqual(["h4"]);
    expect(network.switchesWithTrees()).toEqual(["s1", "s4"]);
  },
);

test("a stream that starts while the controller relearns is held, and then delivered", async () => {
  const network = await MulticastNetwork.start("ring:4");
  network.join("h3", GROUP);
  await restart(network, "fresh");
  network.run(600);
  const counts = await network.watch("h1", GROUP, ["h3"], () => network.run(1_000), 10);
  expect(counts).toEqual({ lost: 0, duplicated: 0 });
});

test("a tree that a restart moves takes a temporary tree meanwhile", async () => {
  const network = await MulticastNetwork.start("ring:5");
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  await restart(network, "fresh", () => network.cable("s2", "s3").set(false));
  network.forget();
  network.run(15_000);
  // Frames cross the simulator in no time, so a move in place would lose none here.
  const mods = network.switch("s3").mods();
  const aliased = mods.filter(({ tableId, match }) => tableId === Table.multicast && match.ethDst);
  expect(new Set(aliased.map(({ command }) => command))).toEqual(new Set(["add", "deleteStrict"]));
});

test("a tree that was on its bypass is moved off it without loss", async () => {
  const network = await MulticastNetwork.start("ring:5");
  for (const name of ["h2", "h3", "h5"]) network.join(name, GROUP);
  network.cast("h1", GROUP);
  const counts = await network.watch("h1", GROUP, ["h2", "h3", "h5"], async () => {
    await restart(network, "no", () => network.cable("s2", "s3").set(false));
    network.run(1_500);
  });
  expect(counts).toEqual({ lost: 0, duplicated: 0 });
  network.cast("h1", GROUP);
  expect(network.cablesUsed()).toEqual(["s1-s2", "s1-s5", "s3-s4", "s4-s5"]);
});

test("the branches of a source that fell silent meanwhile are removed", async () => {
  const network = await MulticastNetwork.start("ring:4", { sourceTimeout: 1_000 });
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  await restart(network, "fresh", () => network.run(3_000));
  network.run(2_000);
  expect(network.switchesWithTrees()).toEqual([]);
  expect(network.cast("h1", GROUP)).toEqual(["h3"]);
});

test("a member whose port went down meanwhile is not brought back with the port", async () => {
  const network = await MulticastNetwork.start("linear:2");
  network.join("h2", GROUP);
  network.cast("h1", GROUP);
  await restart(network, "fresh", () => network.host("h2").port.setStatus({ up: false }));
  network.wishes.get("h2").clear();
  network.run(2_000);
  network.host("h2").port.setStatus({ up: true });
  network.run(500);
  expect(network.cast("h1", GROUP)).toEqual([]);
});
