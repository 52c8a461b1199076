/**
 * Frames that rx-gro-list has chained. The only edit here is to the TTL: should a check fail, a
 * pushed tag could crash the machine.
 */
import { join } from "node:path";
import { expect, test } from "vitest";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { FAST_PATH, start } from "./support.js";

const CHAINS = ["python3", "-S", join(import.meta.dirname, "chains.py")];
const FLOWS = ["udp,in_port=1,actions=dec_ttl,output:2"];
const chainOn = (name: string) =>
  `ethtool -K ${name} gro on rx-gro-list on && echo 20000000 > /sys/class/net/${name}/gro_flush_timeout`;

describeWith([...FAST_PATH, "python3", "ethtool"], "rx-gro-list", () => {
  test("keeps a port in userspace for as long as it is on", async () => {
    const turn = ({ core }, state) => core.run(`ethtool -K p1 rx-gro-list ${state}`);
    const { network, ctl, cache, sending } = await start(FLOWS, {
      prepare: (it) => turn(it, "on"),
    });
    sending(30_000, 500);
    const isRefused = async () =>
      (await ctl("trace", "in_port=1,udp,nw_ttl=9")).includes("port 1 has rx-gro-list on");
    await waitFor("traffic", async () => (await cache()).misses > 200);
    expect([await isRefused(), (await cache()).hits]).toEqual([true, 0]);
    await turn(network, "off");
    await waitFor("hits", async () => (await cache()).hits > 20);
    await turn(network, "on");
    await waitFor("the switch to notice", isRefused);
    expect(await ctl("dump-cache")).not.toContain("in_port=1");
  });

  test.each(["unfinished", "finished", "deceptive"])(
    "elsewhere: every packet of a chain with %s checksums is edited",
    async (checksums) => {
      const { hosts, ctl, cachedStream } = await start(FLOWS);
      const [h1, h2] = hosts;
      await h1.run(`ip link add near up type veth peer far && ip link set far up &&
        ethtool -K near tso off tx-udp-segmentation off && ${chainOn("far")} &&
        tc qdisc add dev far ingress &&
        tc filter add dev far ingress protocol ip u32 match u32 0 0 action mirred egress redirect dev eth0`);
      const receiver = h2.spawn([...CHAINS, "receive"]);
      await receiver.untilOutput(/ready/);
      await cachedStream();
      let sent = 0;
      await waitFor("the port to be given up", async () => {
        sent += Number(await h1.run([...CHAINS, checksums]));
        return (await ctl("trace", "in_port=1,udp,nw_ttl=9")).includes("rx-gro-list chained");
      });
      const ttls = () => receiver.stdout.match(/(?<=ttl )\d+/g) ?? [];
      await waitFor("every datagram", () => ttls().length >= sent);
      expect(ttls()).toEqual(Array(sent).fill("63"));
    },
  );
});
