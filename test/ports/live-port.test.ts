import { expect, test } from "vitest";
import { addNumberedHosts, networkForTest, pings } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { REPEATER, startRepeater, transfer } from "./support.js";

describeWith(
  ["namespaces", "pcap", "iproute2", "iputils-ping", "python3"],
  "a libpcap port",
  () => {
    test("carries offloaded TCP, and works again after its link was down", async () => {
      const network = await networkForTest();
      const [h1, h2] = await addNumberedHosts(network, 2, { ipv6: true });
      const repeater = await startRepeater(network.core, ["pcap:p1", "pcap:p2"]);
      await transfer(h1, h2, "tcp,10.0.0.2");
      await transfer(h2, h1, "tcp,fd00::1");
      expect((await repeater.state(0)).gso).toBeGreaterThan(0);

      await network.setInterfaces(["p1"], "down");
      await repeater.until(0, { announced: { present: true, up: false } });
      await network.setInterfaces(["p1"], "up");
      await repeater.until(0, { announced: { up: true } });
      expect(await pings(h1, "10.0.0.2")).toBe(true);

      repeater.program.child.stdin.end();
      expect(await repeater.program.exited).toMatchObject({ code: 0 });
    });

    test("names a missing interface", async () => {
      const { core } = await networkForTest();
      const { stderr } = await core.attempt([...REPEATER, "pcap:nowhere"]);
      expect(stderr).toMatch(/^UserError: cannot open port pcap:nowhere: .*ip link.*\n$/);
    });
  },
);
