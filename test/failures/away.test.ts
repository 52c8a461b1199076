/** A switch forwards on without a connection that works, while the network changes round it. */
import { describe, expect, test } from "vitest";
import { linkViews } from "../../controller/fabric/views.js";
import { noticesOf } from "../edge/campus.js";
import { MulticastNetwork } from "../multicast/network.js";
import { OutsideBridge } from "../support/neighbours.js";

const [GROUP, OTHER] = ["239.1.1.1", "239.2.2.2"];
const WHOLE = { lost: 0, duplicated: 0 };
const VIEWERS = ["h2", "h3", "h4"];

async function start(topology, viewers = VIEWERS, multicast = {}) {
  const network = await MulticastNetwork.start(topology, multicast);
  for (const name of viewers) network.join(name, GROUP);
  network.cast("h1", GROUP);
  await network.runtime.state.flush();
  return network;
}

const losses = {
  closed: (sw) => sw.disconnect(),
  hung: (sw) => void (sw.cutOff = true),
};

function reconnect(sw) {
  sw.cutOff = false;
  sw.connect();
}

async function restartWithout(network, ...names) {
  await network.runtime.state.flush();
  network.killController();
  network.startController({ connect: false });
  for (const sw of network.switches.values()) if (!names.includes(sw.name)) sw.connect();
}

function expectUnicastAndBroadcast(network) {
  const names = [...network.hosts.keys()];
  for (const from of names) {
    const others = names.filter((name) => name !== from);
    const got = [
      network.broadcast(from),
      others.flatMap((to) => network.unicast(from, to, { wait: 5 })),
    ];
    expect(got, `from ${from}`).toEqual([others, others]);
  }
}

describe.each(Object.keys(losses))("with a connection that is %s", (how) => {
  test.each([0, 5_000])(
    "a link that is cut %d ms later stays on its bypass until the switch is back",
    async (delay) => {
      const network = await start("ring:5");
      const away = await network.watch(
        "h1",
        GROUP,
        VIEWERS,
        () => {
          losses[how](network.switch("s4"));
          network.run(delay);
          network.cable("s1", "s2").set(false);
          network.run(6_000);
        },
        10,
      );
      expectUnicastAndBroadcast(network);
      expect([...linkViews(network.fabric)].filter(({ up }) => !up)).toHaveLength(1);
      const back = await network.watch(
        "h1",
        GROUP,
        VIEWERS,
        () => {
          reconnect(network.switch("s4"));
          network.run(3_000);
        },
        10,
      );
      expect([away, back]).toEqual([WHOLE, WHOLE]);
      network.cast("h1", GROUP);
      expect(network.cablesUsed()).toEqual(["s1-s5", "s2-s3", "s3-s4", "s4-s5"]);
    },
  );

  test("its own link may be cut and repaired, and then its other one cut", async () => {
    const network = await start("ring:5");
    const during = () => {
      losses[how](network.switch("s4"));
      for (const [a, b, up] of [
        ["s4", "s5", false],
        ["s4", "s5", true],
        ["s3", "s4", false],
      ]) {
        network.cable(a, b).set(up);
        network.run(5_000);
      }
    };
    expect(await network.watch("h1", GROUP, VIEWERS, during, 10)).toEqual(WHOLE);
    expectUnicastAndBroadcast(network);
  });

  test("its only link may be cut and repaired", async () => {
    const network = await start("linear:4");
    losses[how](network.switch("s4"));
    network.run(3_000);
    for (const up of [false, true]) {
      network.cable("s3", "s4").set(up);
      network.run(5_000);
    }
    expect(network.cast("h1", GROUP)).toEqual(VIEWERS);
    expectUnicastAndBroadcast(network);
  });
});

test.each([{}, "off"])("with BFD %j, a switch that stops is soon forgotten", async (bfd) => {
  const network = await MulticastNetwork.start("ring:3", {}, { bfd });
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  network.switch("s3").disconnect();
  network.run(500);
  await network.switch("s3").halt();
  network.run(12_000);
  expect(noticesOf(network, "switchDown")).toEqual(["switch s3 left the network"]);
});

test("a switch that hangs in the midst of a move leaves the stream where it was", async () => {
  for (const after of [1, 3, 5, 7, 30, 60, 70]) {
    const network = await start("ring:5");
    const during = () => {
      network.cable("s1", "s2").set(false);
      network.run(after);
      network.switch("s4").cutOff = true;
      network.run(5_000);
    };
    expect(await network.watch("h1", GROUP, VIEWERS, during, 10), `after ${after} ms`).toEqual(
      WHOLE,
    );
    expectUnicastAndBroadcast(network);
  }
});

test("a switch that rejects a move's rules leaves the stream on its bypass", async () => {
  const network = await start("ring:5", ["h2"]);
  const counts = await network.watch(
    "h1",
    GROUP,
    ["h2"],
    () => {
      network.switch("s4").rejects = ({ match }) => match?.ipv4Dst !== undefined;
      network.cable("s1", "s2").set(false);
      network.run(3_000);
      network.switch("s4").rejects = () => false;
      network.run(5_000);
    },
    10,
  );
  expect([counts, network.trees()[0].hops.length]).toEqual([WHOLE, 4]);
});

test("viewers whose reports cannot reach the controller keep their stream, also as their switch returns", async () => {
  const network = await start("linear:4", VIEWERS, { queryInterval: 2_000, responseTime: 500 });
  const during = () => {
    network.switch("s4").disconnect();
    network.run(10_000);
    network.switch("s4").connect();
    network.run(15_000);
  };
  expect(await network.watch("h1", GROUP, VIEWERS, during, 20)).toEqual(WHOLE);
});

test("a link with no way round that fails in the other direction goes on carrying the stream", async () => {
  const network = await start("linear:4");
  const cable = network.cable("s2", "s3");
  const during = () => {
    cable.deafTo = cable.ends[cable.names.indexOf("s3")];
    network.run(6_000);
  };
  expect(await network.watch("h1", GROUP, VIEWERS, during, 10)).toEqual(WHOLE);
  expect(network.trees()[0].cutOff.map((exit) => exit.switch)).toEqual(["s3", "s4"]);
});

test("so does a bypass to an away switch, one of whose hops fails in that way", async () => {
  const network = await start("ring:3", ["h2"]);
  const cable = network.cable("s3", "s2");
  const during = () => {
    network.switch("s2").disconnect();
    network.cable("s1", "s2").set(false);
    network.run(3_000);
    cable.deafTo = cable.ends[cable.names.indexOf("s2")];
    network.run(6_000);
  };
  expect(await network.watch("h1", GROUP, ["h2"], during, 10)).toEqual(WHOLE);
});

test("so does a bypass round a dead switch, whose last hop fails in that way", async () => {
  const network = await start("ring:5", ["h3"]);
  const cable = network.cable("s3", "s4");
  network.switch("s4").disconnect();
  network.run(3_000);
  await network.switch("s2").halt();
  network.run(2_000);
  const during = () => {
    cable.deafTo = cable.ends[cable.names.indexOf("s3")];
    network.run(6_000);
  };
  expect(await network.watch("h1", GROUP, ["h3"], during, 10)).toEqual(WHOLE);
});

describe("a restart", () => {
  test.each(Object.keys(losses))("in which a connection is %s harms nobody", async (how) => {
    const network = await start("ring:5");
    const during = async () => {
      await restartWithout(network);
      network.run(40);
      losses[how](network.switch("s1"));
      network.run(16_000);
    };
    expect(await network.watch("h1", GROUP, VIEWERS, during, 20)).toEqual(WHOLE);
    expectUnicastAndBroadcast(network);
  });

  test.each([
    ["linear:5", ["s4"]],
    ["linear:5", ["s1"]],
    ["linear:5", ["s2", "s3"]],
    ["ring:6", ["s2", "s3"]],
    ["ring:6", ["s1", "s4"]],
  ])("of %s without %j harms nobody, and serves the rest", async (topology, names) => {
    const network = await start(topology);
    const away = await network.watch(
      "h1",
      GROUP,
      VIEWERS,
      async () => {
        await restartWithout(network, ...names);
        network.run(14_000);
      },
      20,
    );
    expectUnicastAndBroadcast(network);
    network.join("h5", OTHER);
    network.cast("h5", OTHER);
    expect(network.trees().map(({ group }) => group)).toEqual([GROUP, OTHER]);
    const back = await network.watch(
      "h1",
      GROUP,
      VIEWERS,
      () => {
        for (const name of names) network.switch(name).connect();
        network.run(14_000);
      },
      20,
    );
    expect([away, back]).toEqual([WHOLE, WHOLE]);
    expectUnicastAndBroadcast(network);
    expect(network.synced()).toEqual([...network.switches.keys()]);
  });

  test("keeps a bypass that is in use and crosses the away switch", async () => {
    const network = await start("ring:5");
    const during = async () => {
      network.switch("s4").disconnect();
      network.cable("s1", "s2").set(false);
      for (let restarts = 0; restarts < 2; restarts++) {
        network.run(3_000);
        await restartWithout(network, "s4");
        network.run(11_000);
      }
    };
    expect(await network.watch("h1", GROUP, VIEWERS, during, 20)).toEqual(WHOLE);
    expectUnicastAndBroadcast(network);
  });

  test("with no snapshot takes a stream off the bypass of a link that it cannot find", async () => {
    const network = await start("ring:3", ["h2", "h3"]);
    network.killController();
    network.cable("s1", "s3").passing = false;
    network.run(1_500);
    network.snapshot = undefined;
    const during = () => {
      network.startController();
      network.run(7_000);
    };
    expect(await network.watch("h1", GROUP, ["h2", "h3"], during, 1)).toEqual(WHOLE);
    network.cast("h1", GROUP);
    expect(network.cablesUsed()).toEqual(["s1-s2", "s2-s3"]);
  });

  test("with no snapshot harms nobody when the unknown switch connects at last", async () => {
    const network = await start("ring:4");
    const during = () => {
      network.killController();
      network.snapshot = undefined;
      network.startController({ connect: false });
      for (const name of ["s2", "s3", "s4"]) network.switch(name).connect();
      network.run(15_000);
      network.switch("s1").connect();
      network.run(3_000);
    };
    expect(await network.watch("h1", GROUP, VIEWERS, during, 20)).toEqual(WHOLE);
  });

  test("with no snapshot changes nothing while an unknown switch forwards, and says why", async () => {
    const network = await start("linear:4");
    const counts = await network.watch(
      "h1",
      GROUP,
      VIEWERS,
      () => {
        network.killController();
        network.snapshot = undefined;
        network.startController({ connect: false });
        for (const name of ["s1", "s2", "s3"]) network.switch(name).connect();
        network.run(15_000);
      },
      20,
    );
    expect([counts, noticesOf(network, "restartWaits").length]).toEqual([WHOLE, 1]);
    expect(network.instance.conditions().restart).toMatch(/beyond s3:/);
    await network.switch("s4").halt();
    network.run(3_000);
    expect(network.synced()).toEqual(["s1", "s2", "s3"]);
  });
});

describe.each(Object.keys(losses))("among outside bridges, with a connection that is %s", (how) => {
  test("a loop that closes through the away switch takes no host from it", async () => {
    const network = await start("ring:4");
    const bridge = new OutsideBridge(network.clock).insertBefore(network.host("h1"));
    bridge.uplink(network.switch("s3").newPort(), false);
    const counts = await network.watch("h1", GROUP, VIEWERS, () => {
      losses[how](network.switch("s1"));
      network.run(500);
      bridge.discarding.clear();
      network.run(5_000);
      network.join("h1", GROUP);
      network.run(1_000);
    });
    expect([counts, noticesOf(network, "hostMoved")]).toEqual([WHOLE, []]);
  });

  test("a link that takes over from a bridge leaves the block to a switch that can make it", async () => {
    const network = await start("linear:4", ["h1"]);
    network.cable("s2", "s3").set(false);
    new OutsideBridge(network.clock)
      .insertBefore(network.host("h1"))
      .uplink(network.switch("s4").newPort());
    network.run(3_000);
    expect(network.cast("h3", GROUP, {}, 500)).toEqual(["h1"]);
    const counts = await network.watch("h3", GROUP, ["h1"], () => {
      losses[how](network.switch("s4"));
      network.cable("s2", "s3").set(true);
      network.run(8_000);
    });
    expect(counts).toEqual(WHOLE);
  });
});
