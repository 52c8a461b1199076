/** ovs-ofctl with no -O, against Banyan and against Open vSwitch, whose answers must agree. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { BANYAN } from "../../support/cli.js";
import { ethernet, filler, frame, ipv4, tcp, vlan } from "../../support/frames.js";
import { Network, OpenVSwitch } from "../../support/network.js";
import { describeWith } from "../../support/requirements.js";
import { scratchFolder } from "../../support/scratch.js";

const scratch = scratchFolder();
const banyan = `unix:${scratch.path("banyan.sock")}`;

const FLOWS = [
  "priority=0,actions=normal",
  "priority=1,in_port=1,actions=output:2,flood,all,in_port,local,controller,controller:20",
  "priority=2,cookie=5,idle_timeout=600,hard_timeout=900,dl_src=2:0:0:0:0:1,actions=drop",
  "priority=3,tcp,nw_src=10.0.0.0/8,nw_dst=10.0.0.2,nw_tos=8,tp_dst=80,actions=mod_nw_dst:1.1.1.1,mod_tp_dst:8,mod_nw_tos:16,2",
  "priority=4,arp,nw_dst=10.0.0.0/24,nw_proto=1,actions=mod_dl_dst:2:0:0:0:0:2,mod_dl_src:2:0:0:0:0:3,2",
  "priority=5,icmp,icmp_type=8,icmp_code=0,actions=enqueue:1:2,enqueue:2:2,output:1",
  "priority=6,dl_vlan=5,dl_vlan_pcp=3,actions=mod_vlan_vid:6,mod_vlan_pcp:1,1,strip_vlan,2",
  "priority=7,dl_vlan=0xffff,actions=mod_vlan_pcp:1,2",
  "priority=8,in_port=2,actions=mod_vlan_vid:9,1",
  "priority=9,in_port=local,actions=strip_vlan,1",
  "priority=10,ipv6,actions=drop",
  "priority=11,sctp,tp_src=1,actions=mod_tp_src:2",
  "priority=12,dl_vlan_pcp=2,actions=enqueue:1:0",
  "priority=14,in_port=1,actions=mod_vlan_pcp:3,2",
  "priority=13,in_port=2,actions=mod_nw_src:1.2.3.4,mod_nw_tos:4,mod_tp_src:5,normal",
];

describeWith(["namespaces", "openvswitch-switch"], "plain ovs-ofctl", () => {
  let network: Network, targets: string[];

  const attempt = (target, command, ...words) =>
    network.core.attempt(["ovs-ofctl", ...command.split(" "), target, ...words]);
  const ofctl = (target, command, ...words) =>
    network.core.run(["ovs-ofctl", ...command.split(" "), target, ...words]);
  const onBoth = (command, ...words) =>
    Promise.all(targets.map((each) => ofctl(each, command, ...words)));

  /** Returns the flows that both switches hold. */
  async function sameFlows() {
    const [ours, theirs] = await onBoth("-F OpenFlow10 dump-flows --no-stats --sort");
    expect(ours).toBe(theirs);
    return ours.split("\n").filter(Boolean);
  }

  beforeAll(async () => {
    network = await Network.create();
    await network.addCables(["a1", "a2", "b1", "b2"].map((end) => ({ ends: [end, `${end}x`] })));
    const flags = `switch --dpid 1 --port 1=a1 --port 2=a2 --listen p${banyan}`;
    const running = network.core.spawn([...BANYAN, ...flags.split(" ")]);
    const ovs = await OpenVSwitch.start(network);
    await ovs.addBridges([
      {
        name: "s1",
        dpid: 1n,
        ports: new Map([
          [1, "b1"],
          [2, "b2"],
        ]),
      },
    ]);
    await ovs.vsctl(["set", "Bridge", "s1", "protocols=OpenFlow10,OpenFlow13"]);
    await running.untilOutput(/switch started/);
    targets = [banyan, ovs.target("s1")];
  });
  afterAll(() => network.close());

  test("adds, modifies and deletes flows, and dumps them alike", async () => {
    await onBoth("add-flows", scratch.write("flows", FLOWS.join("\n")));
    expect(await sameFlows()).toHaveLength(FLOWS.length);
    expect(await ofctl(banyan, "-O OpenFlow13 dump-flows")).toContain("1.2.3.4->ip_src");
    await onBoth("-F OpenFlow10 mod-flows", "ip,actions=mod_vlan_vid:3,2");
    await onBoth("-F OpenFlow10 mod-flows", "arp,cookie=9,actions=1");
    await onBoth("-F OpenFlow10 mod-flows --strict", "priority=99,udp,actions=1");
    await onBoth("del-flows --strict", "priority=10,ipv6");
    await onBoth("del-flows", "out_port=local");
    expect(await sameFlows()).toHaveLength(FLOWS.length - 1);
    expect(await ofctl(banyan, "dump-flows", "arp")).toMatch(
      /cookie=0x9, .*n_packets=0.* actions=output:1\n$/,
    );
    await onBoth("del-flows");
    expect(await sameFlows()).toEqual([]);
  });

  test.each(["OpenFlow10", "OpenFlow13"])(
    "saves a dump with names in %s that loads again",
    async (version) => {
      const flows = ["in_port=1,actions=output:2,local", "table=1,in_port=2,actions=output:1"];
      if (version === "OpenFlow13") flows.push("table=1,ip,actions=goto_table:2");
      const dump = () => ofctl(banyan, `-O ${version} --names --no-stats --sort dump-flows`);
      await ofctl(banyan, "-O OpenFlow13 add-flows", scratch.write("flows", flows.join("\n")));
      const saved = await dump();
      expect(saved).toContain("table=1, in_port=a2 actions=output:a1");
      await ofctl(banyan, "del-flows");
      await network.core.run([
        ...BANYAN,
        "ctl",
        "add-flows",
        banyan,
        scratch.write("saved", saved),
      ]);
      expect((await dump()).split("\n").sort()).toEqual(saved.split("\n").sort());
      await ofctl(banyan, "del-flows");
    },
  );

  test("shows the switch, its ports and its tables", async () => {
    await ofctl(banyan, "mod-port", "a2", "no-flood");
    const shown = await ofctl(banyan, "show");
    expect(shown).toMatch(/dpid:0+1\n.*actions: output enqueue set_vlan_vid/s);
    expect(shown).toMatch(/ 2\(a2\).*\n +config: +NO_FLOOD\n +state: +0\n.* LOCAL\(/s);
    await ofctl(banyan, "mod-port", "2", "flood");
    await ofctl(banyan, "mod-port", "1", "down");
    expect(await ofctl(banyan, "dump-ports-desc")).toMatch(
      /PORT_DOWN.* 2\(a2\)\S* \S+\n +config: +0/s,
    );
    await ofctl(banyan, "mod-port", "1", "up");
    expect(await ofctl(banyan, "dump-ports")).toMatch(/3 ports\n.*port +2: rx pkts=\d/s);
    expect(await ofctl(banyan, "dump-tables")).toContain("active=0");
    expect(await ofctl(banyan, "dump-desc")).toContain("Banyan");
    expect(await ofctl(banyan, "dump-aggregate")).toContain("flow_count=0");
    expect(await ofctl(banyan, "queue-stats")).toContain("0 queues");
  });

  test("monitors the same misses, and the same frames after actions", async () => {
    const monitors = targets.map((target) =>
      network.core.spawn(["ovs-ofctl", "monitor", target, "65534"], {
        environment: { OVS_RUNDIR: scratch.folder },
      }),
    );
    const send = (inPort, ...tags) => {
      const data = frame(ethernet(), ...tags, ipv4(), tcp(), filler(200)).toString("hex");
      return onBoth("packet-out", `in_port=${inPort} packet=${data} actions=table`);
    };
    const seen = ({ output }) => output.match(/total_len=.*\n.*\n/g) ?? [];
    await monitors[0].until("both to see a miss", async () => {
      await send("local");
      return monitors.every((monitor) => seen(monitor).length > 0);
    });
    await onBoth(
      "add-flow",
      "tcp,in_port=1,actions=mod_vlan_vid:7,mod_nw_dst:1.1.1.1,mod_tp_src:1,controller",
    );
    for (const inPort of [1, 2]) for (const tags of [[], [vlan(3)]]) await send(inPort, ...tags);
    const later = (monitor) =>
      seen(monitor)
        .filter((text) => !text.includes("LOCAL"))
        .sort();
    for (const monitor of monitors)
      await monitor.until("four frames", () => later(monitor).length === 4);
    expect(later(monitors[0])).toEqual(later(monitors[1]));
    await Promise.all(monitors.map((monitor) => monitor.kill()));
  });

  test("is refused what only 1.3 can say", async () => {
    expect((await attempt(banyan, "add-flow", "ip,actions=dec_ttl")).stderr).toContain(
      "BAD_VENDOR",
    );
    await ofctl(banyan, "-O OpenFlow13 add-flow", "ip,actions=dec_ttl");
    const { stdout, stderr } = await attempt(banyan, "dump-flows");
    expect(stdout + stderr).toContain("OFPBRC_EPERM");
    expect(stdout).not.toContain("actions");
    expect(await ofctl(banyan, "-O OpenFlow10,OpenFlow13 dump-flows")).toContain("dec_ttl");
  });
});
