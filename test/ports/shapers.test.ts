import { test } from "vitest";
import { addNumberedHosts, networkForTest } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { startRepeater } from "./support.js";

describeWith(["namespaces", "iproute2"], "a port", () => {
  const htb = (id: number, rate: string) =>
    `class add dev p1 parent 5: classid 5:${id} htb rate ${rate} burst 15k`;

  test.each([
    [121, ["qdisc add dev p1 root handle 5: htb default 1", htb(1, "100kbit")]],
    [1, ["qdisc add dev p1 root handle 5: htb default 1", htb(1, "10mbit"), htb(2, "8kbit")]],
    [120, ["qdisc add dev p1 root tbf rate 1mbit burst 15000 latency 50ms"]],
    [
      160,
      [
        ...["qdisc add dev p1 root handle 5: htb default 1", htb(1, "10mbit")],
        "qdisc add dev p1 parent 5:1 tbf rate 100kbit burst 2000 latency 50ms",
      ],
    ],
  ])("knows that its shapers pause for %i ms, until they go", async (pause, lines) => {
    const network = await networkForTest();
    await addNumberedHosts(network, 1);
    const repeater = await startRepeater(network.core, ["p1"]);
    await network.core.batch("tc", lines);
    await repeater.until(0, { announcedPause: pause });
    await network.core.run("tc qdisc del dev p1 root");
    await repeater.until(0, { announcedPause: 0 });
  });
});
