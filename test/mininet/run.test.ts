import { expect, test } from "vitest";
import { describeWith, testWith } from "../support/requirements.js";
import { inSandbox } from "./sandbox.js";

const SCRIPTS = "test/mininet/scripts";
/** The project itself may lie in a folder of that name. */
const TEMPORARY = `ls -d /tmp/banyan-* 2>&- | grep -vxF "$(pwd | cut -d/ -f1-3)"`;
const LEFT = `echo "left: [$(ls /run/openvswitch; ${TEMPORARY}; ls /proc/sys/net/ipv4/conf | grep '^s')]"`;
/** Leaves the machine's Open vSwitch commands out of reach, as if it were not installed. */
const WITHOUT_OVS = `
  mkdir /tmp/bin
  for folder in \${PATH//:/ }; do ln -s "$folder"/* /tmp/bin 2>&-; done
  rm /tmp/bin/ovs-*
  PATH=/tmp/bin`;

const CRASHED_RUN = "ip tuntap add dev s1 mode tap; ln -s /tmp/gone /run/openvswitch/s1.mgmt";

const run = (script: string) =>
  inSandbox(`export PYTHONDONTWRITEBYTECODE=1\n${script}\necho "exit: $?"\n${LEFT}`);
const notices = (output: string) => output.match(/^banyan: .*/gm);

describeWith(
  ["root", "tun", "mininet", "iputils-ping", "openvswitch-common"],
  "mininet --run",
  () => {
    testWith(
      ["openvswitch-testcontroller"],
      "runs a script with the default classes, its imports and its arguments",
      async () => {
        const prompt = [
          "sh ovs-ofctl show s1",
          "sh ovs-ofctl show s2",
          "sh ovs-ofctl -O OpenFlow13 show s3",
          "py s3.detach('s3-eth1')",
          "sh ovs-ofctl dump-ports s3",
        ];
        const output = await run(
          `banyan mininet --run ${SCRIPTS}/default_classes.py --help -n 3 --version <<END\n${prompt.join("\n")}\nEND`,
        );
        expect(output).toContain("arguments: ['--help', '-n', '3', '--version']");
        expect(output).toContain("loss: 0.0");
        expect(output).toMatch(/dpid:00000000000000a1[^]* LOCAL\(s1\)/);
        expect(output).toMatch(
          /s2.mgmt: version negotiation failed[^]*s3.mgmt: version negotiation failed/,
        );
        expect(output).toMatch(/OFPST_PORT reply.*: 2 ports/);
        expect(output).toMatch(/exit: 7\nleft: \[\]/);
      },
    );

    test("runs one that starts its switches by hand, writes flows and uses LOCAL", async () => {
      const output = await run(`${CRASHED_RUN}; banyan mininet --run ${SCRIPTS}/static_flows.py`);
      expect(output).toContain(
        "secure: False\nflows: True 4\nlocal at first: False\nlocal: True True\n",
      );
      expect(notices(output)).toEqual([
        expect.stringMatching(/stp=True has no effect.*banyan controller/),
        expect.stringMatching(/ovs-vsctl does not work.*pass protocols=/),
      ]);
      expect(output).toMatch(/exit: 0\nleft: \[\]/);
    });

    test("runs mn itself where Open vSwitch is not installed", async () => {
      const output = await run(`${WITHOUT_OVS}
      printf 'pingall\\nsh ovs-ofctl -O OpenFlow13 dump-flows s1\\n' | banyan mininet --run /tmp/bin/mn --wait`);
      expect(output).toMatch(/ 0% dropped[^]*actions=output:/);
      expect(output).toMatch(/exit: 0\nleft: \[\]/);
    });

    test("stops, with one line, a loop that needs spanning tree", async () => {
      const output = await run(`banyan mininet --run ${SCRIPTS}/stp_ring.py`);
      expect(notices(output)).toEqual([expect.stringContaining("stp=True")]);
      expect(output).not.toMatch(/started|Traceback/);
      expect(output).toMatch(/exit: 1\nleft: \[\]/);
    });

    test.each([
      [
        "from mininet.net import Mininet; Mininet().addSwitch('s1', protocols='OpenFlow15')",
        "s1 cannot speak OpenFlow15",
      ],
      ["topos = {}", "only defines topologies"],
    ])("says in one line what is wrong with %s", async (script, complaint) => {
      const output = await run(`echo "${script}" >/tmp/s.py; banyan mininet --run /tmp/s.py`);
      expect(notices(output)).toEqual([expect.stringContaining(complaint)]);
      expect(output).toContain("exit: 1");
    });
  },
);
