import { describe, expect, test } from "vitest";
import quarantine from "../../examples/quarantine.js";
import { simpleSwitch } from "../../controller/apps/simple-switch.js";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { ethernet, frame, ipv4, padded, tcp } from "../support/frames.js";
import { plainFrame, Simulator } from "../support/simulator.js";

const named = (...apps) => apps.map((app) => ({ name: app.name, app }));

describe("simple-switch", () => {
  const start = (spec) => Simulator.start(spec, { fabric: false, apps: named(simpleSwitch) });

  test("floods the unknown, and installs a flow on (in_port, eth_dst) for the known", async () => {
    const network = await start("linear:3");
    expect(network.deliver("h1", plainFrame(1, 0x99))).toEqual(["h2", "h3"]);
    expect(network.unicast("h1", "h3")).toEqual(["h3"]);
    expect(
      network
        .switch("s1")
        .flows()
        .map(({ match }) => match),
    ).toContainEqual({ inPort: 1, ethDst: 3 });
    expect(network.unicast("h1", "h3")).toEqual(["h3"]);
    expect(network.packetIns()).toEqual([]);
  });

  test("follows a host that moves, and that returns with only unicast to say", async () => {
    const network = await start("single:3");
    network.unicast("h1", "h2");
    network.unicast("h2", "h1");
    for (const place of ["h3", "h1"]) {
      network.deliver(place, plainFrame(1, 2));
      expect(network.unicast("h2", "h1")).toEqual([place]);
    }
  });

  test("ages out a quiet host, and forgets one whose port goes down", async () => {
    const network = await start("single:4");
    network.unicast("h1", "h4");
    network.host("h4").port.setStatus({ up: false });
    network.run(10);
    expect(network.unicast("h1", "h4")).toEqual(["h2", "h3"]);
    network.run(320_000);
    expect(network.unicast("h1", "h2")).toEqual(["h2", "h3"]);
  });
});

test("an app's exceptions, wherever they are thrown, are logged and stop no other", async () => {
  const fail = () => {
    throw new Error("oops");
  };
  function broken({ on, clock, rules }) {
    on("packetIn", fail);
    on("switchConnected", async () => fail());
    clock.after(1, fail);
    rules.whenApplied(fail);
    clock.after(1, () => rules.set("bad", [{ dpid: "all", priority: 1e9, match: {} }]));
    clock.after(1, () => rules.set("bad", [{ dpid: 1n, groupId: 1, groupType: "all" }]));
    clock.after(1, () => rules.set("bad", [{ dpid: 1, priority: 1, match: {} }]));
    fail();
  }
  const options = { fabric: false, apps: named(broken, simpleSwitch), expectErrors: true };
  const network = await Simulator.start("single:2", options);
  const failures = network.logs.filter(({ level }) => level === "error");
  expect(failures.map(({ app }) => app)).toEqual(Array(9).fill("broken"));
  expect(network.deliver("h1", plainFrame(1, BROADCAST_MAC))).toEqual(["h2"]);
});

test("the example app blocks a host that tries Telnet, and counts across a restart", async () => {
  const network = await Simulator.start("linear:2", { apps: named(quarantine) });
  const telnet = (src) => padded(frame(ethernet({ src, dst: 3 - src }), ipv4(), tcp({ dst: 23 })));
  expect(network.deliver("h1", telnet(1))).toEqual([]);
  expect([network.unicast("h1", "h2"), network.unicast("h2", "h1")]).toEqual([[], []]);

  await network.runtime.state.flush();
  network.killController();
  network.startController();
  network.run(61_000);
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
  network.deliver("h2", telnet(2));
  expect(network.logs.findLast(({ app }) => app === "quarantine").offences).toBe(2);
});
