/** What the datapath does for flows that the fast path has taken. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FAST_PATH } from "../fast-path/support.js";
import { BANYAN, runCli } from "../support/cli.js";
import { ethernet, filler, frame, ipv4, udp } from "../support/frames.js";
import { addNumberedHosts, networkForTest } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

const SEND = ["python3", "-S", join(import.meta.dirname, "../fast-path/send.py")];
const DATAGRAM = frame(ethernet(), ipv4({ dst: "10.9.9.9" }), udp(), filler(58));

/** A switch between h1, h2 and h3, while h1 sends a stream. */
async function streaming(rules: string[], ...flags: string[]) {
  const network = await networkForTest();
  const hosts = await addNumberedHosts(network, 3);
  const [flows, socket] = [network.path("flows"), network.path("socket")];
  writeFileSync(flows, rules.join("\n"));
  const running = network.core.spawn([
    ...[...BANYAN, "switch", "--fast-path", "on", "--flows", flows, "--listen", `punix:${socket}`],
    ...[...flags, ...[1, 2, 3].flatMap((n) => ["--port", `${n}=p${n}`])],
  ]);
  await running.until("to listen", () => existsSync(socket));
  hosts[0].spawn([...SEND, DATAGRAM.toString("hex"), "30000", "500"]);

  async function ctl(command: string, ...words: string[]) {
    const { code, stdout, stderr } = await runCli(["ctl", command, `unix:${socket}`, ...words]);
    expect(code, stderr).toBe(0);
    return stdout;
  }
  const json = async (command: string) => JSON.parse(await ctl(command, "--json"));
  const cached = () =>
    waitFor("the kernel to forward the stream", async () =>
      (await json("dump-cache")).flows.some(({ packetCount }) => packetCount > 20),
    );
  const arrivals = (host: number) =>
    Number(
      /eth0: *\d+ +(\d+)/.exec(readFileSync(`/proc/${hosts[host - 1].pid}/net/dev`, "utf8"))[1],
    );
  return { network, ctl, json, cached, arrivals };
}

describeWith([...FAST_PATH, "python3"], "a cached flow", () => {
  test("counts its lost copies as drops, and not its dead ends", async () => {
    const { json, cached } = await streaming([
      "group_id=1,type=all,bucket=drop,bucket=output:1,bucket=output:2,bucket=output:9",
      "actions=group:1,goto_table:1",
    ]);
    await cached();
    expect(await json("drops")).toEqual({ noSuchPort: expect.any(Number) });
  });

  test("is bridged once the switch stands alone, and follows its flow again after", async () => {
    const { network, ctl, cached, arrivals } = await streaming(
      ["udp,actions=output:2"],
      "--fail-mode",
      "standalone",
    );
    const absent = `unix:${network.path("absent")}`;
    await cached();
    expect(arrivals(3)).toBe(0);
    await ctl("add-controller", absent);
    const before = arrivals(2);
    await waitFor("more of the stream", () => arrivals(2) > before + 100);
    expect(arrivals(3)).toBeGreaterThan(50);

    await cached();
    await ctl("del-controller", absent);
    const [wanted, flooded] = [arrivals(2), arrivals(3)];
    await waitFor("more of the stream", () => arrivals(2) > wanted + 100);
    expect(arrivals(3)).toBe(flooded);
  });
});
