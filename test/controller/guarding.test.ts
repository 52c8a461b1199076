import { describe, expect, test } from "vitest";
import { hostViews, switchViews } from "../../controller/fabric/views.js";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { plainFrame, Simulator } from "../support/simulator.js";

async function restart(network) {
  await network.runtime.state.flush();
  network.killController();
  network.startController();
  network.run(2_000);
}

describe("decisions", () => {
  test("drop, flood and forward apply by priority, ahead of routing", async () => {
    const policy = [
      { match: { ethDst: 3 }, action: "drop", priority: 10 },
      { match: { ethSrc: 2, ethDst: 3 }, action: "forward", priority: 20 },
      { match: { ethDst: 4 }, action: "flood" },
    ];
    const network = await Simulator.start("ring:4", { settings: { policy } });
    expect(network.unicast("h1", "h3")).toEqual([]);
    expect(network.unicast("h2", "h3")).toEqual(["h3"]);
    expect(network.unicast("h1", "h4")).toEqual(["h2", "h3", "h4"]);
  });

  test.each([true, false])("one ends at its hard timeout (controller alive: %s)", async (alive) => {
    const network = await Simulator.start("linear:2");
    network.fabric.apps.acl.decide({ match: { ethSrc: 1 }, action: "drop", hardTimeout: 2_000 });
    network.run(1_000);
    if (!alive) network.killController();
    expect(network.unicast("h1", "h2")).toEqual([]);
    network.run(2_100);
    expect(network.unicast("h1", "h2")).toEqual(["h2"]);
  });

  test.each([
    [{ match: { tcpDst: 23 }, action: "drop" }, /needs ipProto/],
    [{ match: { inPort: 1 }, action: "drop" }, /needs a switch/],
    [{ match: {}, action: "flood", dpid: 1n }, /cannot be limited/],
    [{ match: {}, action: "deny" }, /forward, flood or drop/],
    [{ match: {}, action: "drop", hardTimeout: 0 }, /above zero/],
  ])("%o is refused and changes nothing", async (decision, cause) => {
    const network = await Simulator.start("single:2");
    expect(() => network.fabric.apps.acl.decide(decision)).toThrow(cause);
    network.run(10);
    expect(network.switch("s1").mods()).toEqual([]);
  });

  test("a host is blocked by port and MAC for its time, across a restart", async () => {
    const network = await Simulator.start("linear:2");
    network.fabric.apps.acl.block({ dpid: 1n, portNo: 1, mac: 1 }, 5_000);
    await restart(network);
    expect(network.unicast("h1", "h2")).toEqual([]);
    expect(network.deliver("h1", plainFrame(0x77, 2))).toEqual(["h2"]);
    network.run(3_000);
    expect(network.unicast("h1", "h2")).toEqual(["h2"]);
    expect(network.fabric.apps.acl.blocks()).toEqual([]);
  });
});

describe("port security with shutdown", () => {
  const STRICT = { maxMacs: 8, onViolation: "shutdown" };
  /** h1's own address is the first. */
  function showMacs(network, count) {
    for (let n = 1; n < count; n++) network.host("h1").send(plainFrame(0x100 + n, BROADCAST_MAC));
    network.run(50);
  }
  const h1Port = (network) => [...switchViews(network.fabric)][0].ports[0].role;

  test("eight addresses pass; a ninth shuts the port, which reopens in time", async () => {
    const network = await Simulator.start("linear:2", {
      settings: { ...STRICT, reopenAfter: 5_000 },
    });
    showMacs(network, 8);
    expect(network.unicast("h1", "h2")).toEqual(["h2"]);
    showMacs(network, 9);
    expect(network.switch("s1").commands).toContainEqual(
      expect.objectContaining({ type: "portMod", portNo: 1, config: 1 }),
    );
    expect([network.unicast("h1", "h2"), network.broadcast("h2")]).toEqual([[], []]);
    expect([...hostViews(network.fabric)].map(({ mac }) => mac)).toEqual(["00:00:00:00:00:02"]);
    expect(network.warnings()).toEqual(["port shut"]);
    network.run(5_500);
    expect(network.unicast("h1", "h2")).toEqual(["h2"]);
  });

  test.each([
    [2, 3, "shut"],
    [20, 20, "edge"],
    [0, 50, "edge"],
  ])("with a port's limit at %i, %i addresses leave it %s", async (maxMacs, count, role) => {
    const settings = { ...STRICT, ports: [{ dpid: 1n, portNo: 1, maxMacs }] };
    const network = await Simulator.start("linear:2", { settings });
    showMacs(network, count);
    expect(h1Port(network)).toBe(role);
  });

  test("a port stays shut through restarts of both sides, and reopens on request", async () => {
    const network = await Simulator.start("linear:2", { settings: { ...STRICT, reopenAfter: 0 } });
    showMacs(network, 9);
    await network.boot();
    await restart(network);
    expect([h1Port(network), network.broadcast("h1")]).toEqual(["shut", []]);
    network.fabric.apps.portSecurity.reopen({ dpid: 1n, portNo: 1 });
    network.run(500);
    expect(network.broadcast("h1")).toEqual(["h2"]);
  });

  test("a port between switches is never shut, even while it passes for an edge", async () => {
    const network = await Simulator.start("linear:2", { settings: STRICT });
    await network.switch("s2").halt();
    const cable = network.cable("s1", "s2");
    for (const up of [false, true]) cable.set(up);
    network.run(3_000);
    for (let n = 0; n < 20; n++) cable.ends[0].inject(plainFrame(0x100 + n, BROADCAST_MAC));
    network.run(50);
    expect([...switchViews(network.fabric)][0].ports[1].role).toBe("edge");
  });

  test("a noisy host is metered, and starves neither a neighbour nor discovery", async () => {
    const network = await Simulator.start("ring:3,2", { settings: { routing: "reactive" } });
    const noise = network.clock.every(1, () => {
      for (let n = 0; n < 5; n++) network.host("h1").send(plainFrame(1, 0x99));
    });
    network.run(3_000);
    expect(network.packetIns().length).toBeLessThan(2_100);
    expect(network.unicast("h2", "h5")).toEqual(["h5"]);
    noise.cancel();
    expect(network.warnings()).toEqual([]);
  });
});
