import { describe, expect, test } from "vitest";
import { BATCH_SIZE } from "../../controller/multicast/moves.js";
import { LINK_MTU } from "../../controller/network/link-trials.js";
import { dumpAll } from "../controller/random-network.js";
import { addressOf } from "./messages.js";
import { MulticastNetwork } from "./network.js";

const GROUP = "239.1.1.1";
const WHOLE = { lost: 0, duplicated: 0 };

describe.each([GROUP, "ff15::1"])("a stream to %s", (group) => {
  test("reaches members alone, from its first packet, with one copy on each link", async () => {
    const network = await MulticastNetwork.start("ring:6");
    for (const name of ["h2", "h3", "h6"]) network.join(name, group);
    expect(network.cast("h1", group)).toEqual(["h2", "h3", "h6"]);
    expect(network.packetIns()).toHaveLength(1);

    expect(network.cast("h1", group)).toEqual(["h2", "h3", "h6"]);
    expect(network.cablesUsed()).toEqual(["s1-s2", "s1-s6", "s2-s3"]);
    expect(network.packetIns()).toEqual([]);
    expect(network.switchesWithTrees()).toEqual(["s1", "s2", "s3", "s6"]);
  });

  test("is dropped at its first switch until someone joins", async () => {
    const network = await MulticastNetwork.start("ring:4");
    network.cast("h1", group);
    expect(network.cast("h1", group)).toEqual([]);
    expect([network.cablesUsed(), network.packetIns()]).toEqual([[], []]);
    network.join("h3", group);
    expect(network.cast("h1", group)).toEqual(["h3"]);
  });

  test("leaves nothing behind when its members and then its source go", async () => {
    const network = await MulticastNetwork.start("ring:4", { sourceTimeout: 3_000 });
    const idle = dumpAll(network);
    network.cast("h1", group);
    const unwatched = dumpAll(network);
    network.join("h3", group);
    network.leave("h3", group);
    expect(dumpAll(network)).toEqual(unwatched);

    network.join("h3", group);
    network.run(5_000);
    expect(dumpAll(network)).toEqual(idle);
    expect(network.cast("h1", group)).toEqual(["h3"]);
  });

  test("keeps its tags, and its full size, on a bypass with no controller", async () => {
    const network = await MulticastNetwork.start("ring:4");
    for (const name of ["h2", "h4"]) network.join(name, group, { vid: 7 });
    network.cast("h1", group, { vid: 7 });
    network.killController();
    for (const cable of network.cables) cable.mtu = LINK_MTU;
    network.cable("s1", "s2").set(false);
    const size = group === GROUP ? 1472 : 1452;
    expect(network.cast("h1", group, { vid: 7, size })).toEqual(["h2", "h4"]);
  });
});

test("a burst from a host never seen before arrives whole", async () => {
  const network = await MulticastNetwork.start("linear:4");
  network.addHost({ name: "new", mac: 0x77, ip: 0x0a000077, switch: "s1", port: 9 });
  network.run(500);
  network.join("h4", GROUP);
  const burst = Array.from({ length: 120 }, () => network.datagram("new", GROUP));
  network.forget();
  for (const frame of burst) {
    network.host("new").send(frame);
    network.run(0.25);
  }
  network.run(200);
  const got = network.host("h4").received.filter((frame) => frame.includes("datagram"));
  expect(got).toEqual(burst.map((frame) => Buffer.from(frame)));
});

test("a join or a leave changes only its branch, and other members lose nothing", async () => {
  const network = await MulticastNetwork.start("ring:8");
  for (const name of ["h2", "h7"]) network.join(name, GROUP);
  network.cast("h1", GROUP);
  for (const change of ["join", "leave"]) {
    const counts = await network.watch("h1", GROUP, ["h2", "h7"], () =>
      network[change]("h4", GROUP),
    );
    expect(counts).toEqual(WHOLE);
    // s1 holds the way round s2 to the new branch.
    expect(network.switchesChanged()).toEqual(["s1", "s2", "s3", "s4"]);
  }
});

test("groups that share a MAC address stay apart", async () => {
  const network = await MulticastNetwork.start("linear:3");
  network.join("h2", "239.1.1.1");
  network.join("h3", "238.129.1.1");
  expect(network.cast("h1", "239.1.1.1")).toEqual(["h2"]);
  expect(network.cast("h1", "238.129.1.1")).toEqual(["h3"]);
});

test("every member of a group can send to the others", async () => {
  const network = await MulticastNetwork.start("ring:4");
  const names = [...network.hosts.keys()];
  for (const name of names) network.join(name, GROUP);
  for (const name of [...names, ...names]) {
    expect(network.cast(name, GROUP)).toEqual(names.filter((other) => other !== name));
  }
});

test("a source that moves takes its tree along", async () => {
  const network = await MulticastNetwork.start("ring:6");
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  const port = network.switch("s4").port(9);
  network.run(500);
  network.host("h1").plugInto(port);
  expect(network.cast("h1", GROUP)).toEqual(["h3"]);
  expect(network.switchesWithTrees()).toEqual(["s3", "s4"]);
});

test("a cut and its repair move the tree and back, with nothing lost or doubled", async () => {
  const network = await MulticastNetwork.start("ring:6");
  const members = ["h2", "h3", "h5"];
  for (const name of members) network.join(name, GROUP);
  network.cast("h1", GROUP);
  const before = dumpAll(network);
  const change = (up) =>
    network.watch("h1", GROUP, members, () => {
      network.run(5);
      network.cable("s1", "s2").set(up);
      network.run(300);
    });

  expect(await change(false)).toEqual(WHOLE);
  network.cast("h1", GROUP);
  expect(network.cablesUsed()).toEqual(["s1-s6", "s2-s3", "s3-s4", "s4-s5", "s5-s6"]);
  expect(await change(true)).toEqual(WHOLE);
  expect(dumpAll(network)).toEqual(before);
  const reroutes = network.notices.filter(({ kind }) => kind === "treeRerouted");
  expect(reroutes.map(({ summary }) => summary)).toEqual([
    expect.stringMatching(/to 239.1.1.1 was rerouted: link s1:\d-s2:\d failed/),
    expect.stringMatching(/link s1:\d-s2:\d came up/),
  ]);
});

test.each([GROUP, "ff15::1"])("%s moves between paths of unequal delay exactly", async (group) => {
  const network = await MulticastNetwork.start("ring:6");
  const members = ["h2", "h3", "h4", "h5"];
  for (const name of members) network.join(name, group);
  network.cast("h1", group);
  const before = dumpAll(network);
  for (const [n, { ends }] of network.cables.entries()) {
    for (const end of ends) {
      const carry = end.onSend;
      end.onSend = (frame) => network.clock.after(1 + n, carry.bind(null, Buffer.from(frame)));
    }
  }
  const setCost = (cost) =>
    network.fabric.network.links.setCost(
      network.fabric.network.graph.port({ dpid: 1n, portNo: 2 }),
      cost,
    );
  // The short stays put one change in the midst of another.
  const changes = [
    [9, 200],
    [1, 200],
    [9, 20],
    [1, 80],
    [9, 70],
    [1, 300],
  ];
  const counts = await network.watch(
    "h1",
    group,
    members,
    () => {
      for (const [cost, stay] of changes) {
        setCost(cost);
        network.run(stay);
      }
    },
    2,
  );
  expect(counts).toEqual(WHOLE);
  expect(dumpAll(network)).toEqual(before);
});

test("any number of trees move without loss, in batches", async () => {
  const network = await MulticastNetwork.start("ring:11");
  for (const [n, cable] of network.cables.entries()) cable.delay = 0.2 + n / 10;
  const groups = Array.from({ length: BATCH_SIZE / 2 }, (_, n) => `239.2.0.${n}`);
  for (const group of groups) network.join("h6", group, {}, 0);
  for (const group of groups) network.cast("h1", group, {}, 0);
  network.run(200);
  const [{ from, to }] = network.trees()[0].hops;
  const port = network.fabric.network.graph.port({ dpid: 1n, portNo: from.port });
  let mostGroups = 0;
  const during = () => {
    network.fabric.network.links.setCost(port, 9);
    for (let time = 0; time < 1_500; time += 10) {
      network.run(10);
      mostGroups = Math.max(mostGroups, network.switch("s6").groups().length);
    }
  };
  const atRest = network.switch("s6").groups().length;
  const datagram = (serial) => network.datagram("h1", groups[serial % groups.length]);
  expect(await network.stream("h1", ["h6"], datagram, during, 0.1)).toEqual(WHOLE);
  expect(network.switchesWithTrees()).not.toContain(to.switch);
  expect(mostGroups - atRest).toBeLessThan(groups.length);
});

test("a controller killed in the midst of a reroute leaves the stream flowing", async () => {
  const network = await MulticastNetwork.start("mesh:4");
  network.join("h2", GROUP);
  network.cast("h1", GROUP);
  const counts = await network.watch(
    "h1",
    GROUP,
    ["h2"],
    () => {
      network.cable("s1", "s2").set(false);
      network.run(20);
      network.killController();
      network.cable("s1", "s3").set(false);
      network.run(100);
      network.startController();
      network.run(1_500);
    },
    5,
  );
  expect(counts).toEqual(WHOLE);
  expect(dumpAll(network).filter((line) => line.includes("03:00:"))).toEqual([]);
});

test("the tree that replaces a failed one is protected in its turn", async () => {
  const network = await MulticastNetwork.start("mesh:4");
  network.join("h2", GROUP);
  network.cast("h1", GROUP);
  network.cable("s1", "s2").set(false);
  network.run(100);
  const [{ from, to }] = network.trees()[0].hops;
  network.killController();
  network.cable(from.switch, to.switch).set(false);
  expect(network.cast("h1", GROUP)).toEqual(["h2"]);
});

test("a tree avoids a link that flaps, and one that is made dear", async () => {
  const network = await MulticastNetwork.start("ring:3");
  const path = () => network.trees()[0].hops.map(({ to }) => to.switch);
  network.join("h2", GROUP);
  network.cast("h1", GROUP);
  for (let flap = 0; flap < 8; flap++) {
    network.cable("s1", "s2").set(flap % 2 === 1);
    network.run(200);
  }
  expect(path()).toEqual(["s3", "s2"]);
  network.run(10_000);
  expect(path()).toEqual(["s2"]);

  const { port } = network.trees()[0].hops[0].from;
  network.fabric.network.links.setCost(
    network.fabric.network.graph.port({ dpid: 1n, portNo: port }),
    5,
  );
  expect(await network.watch("h1", GROUP, ["h2"], () => network.run(50))).toEqual(WHOLE);
  expect(path()).toEqual(["s3", "s2"]);
});

test("members beyond a partition resume when it heals, and the others never notice", async () => {
  const network = await MulticastNetwork.start("linear:4");
  for (const name of ["h2", "h4"]) network.join(name, GROUP);
  network.cast("h1", GROUP);
  const counts = await network.watch("h1", GROUP, ["h2"], () => {
    network.cable("s2", "s3").set(false);
    network.run(100);
    expect(network.trees()).toMatchObject([
      { exits: [{ switch: "s2" }], cutOff: [{ switch: "s4" }] },
    ]);
    expect(network.switchesWithTrees()).toEqual(["s1", "s2"]);
    network.cable("s2", "s3").set(true);
    network.run(200);
  });
  expect(counts).toEqual(WHOLE);
  expect(network.cast("h1", GROUP)).toEqual(["h2", "h4"]);
});

test("a switch that restarts empty carries its streams again", async () => {
  const network = await MulticastNetwork.start("linear:3");
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  for (const [name, absence] of [
    ["s1", 0],
    ["s2", 0],
    ["s1", 4_000],
    ["s3", 4_000],
  ]) {
    await network.switch(name).boot();
    network.run(absence);
    network.switch(name).connect();
    network.run(3_000);
    expect(network.cast("h1", GROUP), name).toEqual(["h3"]);
  }
});

test("the views show members, and each hop with its bypass", async () => {
  const network = await MulticastNetwork.start("ring:3");
  const source = addressOf(network.host("h1"), GROUP);
  network.join("h2", GROUP, { include: [source], vid: 5 });
  network.cast("h1", GROUP, { vid: 5 });
  const member = { switch: "s2", name: "10.0.0.2", protocol: "IGMPv3", vlan: 5, static: false };
  expect(network.groups()).toMatchObject([
    {
      group: GROUP,
      sources: [source],
      members: [{ ...member, mode: "include", sources: [source] }],
    },
  ]);
  const bypass = [{ to: { switch: "s3" } }, { to: { switch: "s2" } }];
  expect(network.trees()).toMatchObject([
    {
      source,
      entry: { switch: "s1" },
      hops: [{ to: { switch: "s2" }, bypass }],
      exits: [{ switch: "s2" }],
    },
  ]);
});
