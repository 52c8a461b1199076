import { existsSync } from "node:fs";
import { expect } from "vitest";
import { addNumberedHosts, networkForTest, OpenVSwitch, pings } from "../support/network.js";
import { testWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { isAlive, LAB, OPEN_VSWITCH } from "./support.js";

testWith(
  OPEN_VSWITCH,
  "hosts reach each other through a private Open vSwitch until a cable is cut",
  async () => {
    const network = await networkForTest();
    const [h1] = await addNumberedHosts(network, 2, { offloads: false, ipv6: true });
    await network.addCables([{ ends: ["a", "b"], mtu: 1600 }]);
    const ovs = await OpenVSwitch.start(network);
    await ovs.addBridges([
      {
        name: "s1",
        dpid: 1n,
        ports: new Map([
          [1, "p1"],
          [2, "a"],
        ]),
        controllers: ["tcp:127.0.0.1:6653"],
      },
      {
        name: "s2",
        dpid: 2n,
        ports: new Map([
          [1, "p2"],
          [2, "b"],
        ]),
      },
    ]);
    for (const name of ["s1", "s2"]) {
      await network.core.run(`ovs-ofctl -O OpenFlow13 add-flow ${ovs.target(name)} actions=flood`);
    }
    expect(await pings(h1, "10.0.0.2")).toBe(true);
    expect(await pings(h1, "fd00::2")).toBe(true);

    await network.setInterfaces(["a"], "down");
    expect(await network.core.run("ip link show dev b")).toMatch(/NO-CARRIER/);
    expect(await pings(h1, "10.0.0.2", 1)).toBe(false);
  },
);

testWith(LAB, "closing ends everything inside, even a daemon, and removes the folder", async () => {
  const network = await networkForTest();
  const [h1] = await addNumberedHosts(network, 1);
  const daemon = Number(await h1.run("setsid sleep 600 >/dev/null 2>&1 & echo $!"));
  expect(isAlive(daemon)).toBe(true);

  await network.close();
  await waitFor("the daemon to end", () => !isAlive(daemon));
  expect(existsSync(network.folder)).toBe(false);
  await expect(h1.run("true")).rejects.toThrow("namespace h1 stopped");
});

testWith(LAB, "a command starts in the caller's folder, and its failure is reported", async () => {
  const { core } = await networkForTest();
  expect(await core.run(["pwd", "-P"])).toBe(`${process.cwd()}\n`);
  await expect(core.run(["ip", "link", "show", "dev", "absent"])).rejects.toThrow(/does not exist/);
});
