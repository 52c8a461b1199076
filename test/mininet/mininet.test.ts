import { beforeAll, describe, expect, test } from "vitest";
import { describeWith, type Requirement } from "../support/requirements.js";
import { inSandbox } from "./sandbox.js";

const PING = "h1 for try in $(seq 40); do ping -c1 -W1 h2 && break; done";

/** Commands for Mininet's prompt, under the names by which the tests find their output. */
const SESSION = {
  ping: PING,
  addFlow: "dpctl add-flow 'table=200,priority=7,udp,tp_dst=99,actions=drop'",
  dumpFlows: "dpctl dump-flows -O OpenFlow13 table=200",
  ofctl: "sh ovs-ofctl -O OpenFlow13 show s2",
  server:
    "h2 iperf3 --server --one-off --daemon; until ss -Hltn | grep -q 5201; do sleep 0.05; done",
  rate: "h1 iperf3 --client h2 --time 2 --json",
  cut: "link s1 s2 down",
  pingAfterCut: PING,
  detach: "py s1.detach('s1-eth1')",
  withoutPort: "sh ovs-ofctl -O OpenFlow13 dump-ports-desc s1",
  attach: "py s1.attach('s1-eth1')",
  pingAfterAttach: PING,
  stop: "switch s1 stop",
  start: "switch s1 start",
  pingAfterRestart: PING,
};

const NEEDS: Requirement[] = [
  "root",
  "mininet",
  "iperf3",
  "iputils-ping",
  "openvswitch-common",
  "procps",
];

describeWith(NEEDS, "mn", () => {
  test("passes pingall with Banyan's controller, and leaves nothing behind", async () => {
    const output = await inSandbox(`
      mn --controller banyan --topo linear,2 --test pingall
      echo "left: [$(pgrep -f 'main[.]js (switch|controller)'; find /tmp /run -type s -o -xtype l -name '*.mgmt')]"`);
    expect(output).toContain("0% dropped (2/2 received)");
    expect(output).toContain("left: []");
  });

  test("passes it with each switch in a namespace of its own", async () => {
    const output = await inSandbox("mn --controller banyan --innamespace --test pingall");
    expect(output).toMatch(/h2 -> h1 \n\*\*\* Results: 0% dropped/);
  });

  test("says why a switch did not start", async () => {
    const output = await inSandbox(
      `mn --switch banyan,failMode=odd --controller none --test pingall`,
    );
    expect(output).toMatch(/s1 has exited: banyan: --fail-mode cannot be "odd"/);
  });

  describe("on a loop of 2 Mbit/s links under a remote controller", () => {
    let output: string;

    function outputOf(step: keyof typeof SESSION) {
      expect(output).toContain(`@@${step}\n`);
      return output.split(`@@${step}\n`)[1].split("@@")[0];
    }

    beforeAll(async () => {
      const lines = Object.entries(SESSION).map(([step, line]) => `py "@@${step}"\n${line}`);
      output = await inSandbox(`
        banyan controller --no-http --log-level error &
        cat >/tmp/session <<'END'\n${lines.join("\n")}\nEND
        mn --custom test/mininet/triangle.py --topo triangle --link tc,bw=2 \\
          --controller remote,port=6653 --wait --test none --post /tmp/session`);
    });

    test("hosts reach each other, also after a link goes down and a switch restarts", () => {
      expect(outputOf("ping")).toContain("bytes from 10.0.0.2");
      expect(outputOf("pingAfterCut")).toContain("bytes from 10.0.0.2");
      expect(outputOf("pingAfterRestart")).toContain("bytes from 10.0.0.2");
    });

    test("the bandwidth holds", () => {
      const { end } = JSON.parse(/\{[^]*\}/.exec(outputOf("rate"))![0]);
      expect(end.sum_received.bytes).toBeGreaterThan(0);
      // A token bucket starts full, and a segment may be 64 KiB.
      expect(end.sum_received.bits_per_second).toBeLessThan(2.5e6);
    });

    test("dpctl reaches every switch, and ovs-ofctl finds one by its name", () => {
      expect(outputOf("dumpFlows").match(/priority=7,udp,tp_dst=99/g)).toHaveLength(3);
      expect(outputOf("ofctl")).toContain("dpid:0000000000000002");
    });

    test("a port can be detached and attached again", () => {
      expect(outputOf("withoutPort")).toContain("s1-eth2");
      expect(outputOf("withoutPort")).not.toContain("s1-eth1");
      expect(outputOf("pingAfterAttach")).toContain("bytes from 10.0.0.2");
    });
  });
});
