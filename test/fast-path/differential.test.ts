/** Repeated frames under changing rules, through a switch with the fast path and one without. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { pseudoHeaderSum } from "../../src/packet/checksum.js";
import { Gso } from "../../src/packet/offload.js";
import { frames, ruleFiles } from "../datapath/random-rules.js";
import { ethernet, filler, frame, icmpv6, ipv4, ipv6, tcp, udp, vlan } from "../support/frames.js";
import { networkForTest } from "../support/network.js";
import { COPY_EVERY } from "../../switch/fast-path/layout.js";
import { describeWith } from "../support/requirements.js";
import { FAST_PATH } from "./support.js";

const SEED = Number(process.env.DIFFERENTIAL_SEED ?? 1);
const ROUNDS = Number(process.env.DIFFERENTIAL_ROUNDS ?? 12);
const one = fc.constantFrom;
const port = one(1, 2, 3, 4);
const some = (items, minLength, maxLength = minLength) => fc.array(items, { minLength, maxLength });
const sample = (items) => fc.sample(fc.noBias(items), { seed: SEED, numRuns: ROUNDS });

async function runTwins(steps) {
  const network = await networkForTest();
  const [, cpu] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"));
  const command = ["taskset", "-c", cpu, process.execPath, join(import.meta.dirname, "twins.js")];
  const { code, stdout, stderr } = await network.core.attempt(command, {
    input: JSON.stringify(steps),
  });
  expect(code, stderr + stdout).toBe(0);
  const { hits, misses } = JSON.parse(stdout);
  return hits / (hits + misses);
}

const mac = one("02:00:00:00:00:01", "02:00:00:00:01:02", "02:00:00:00:00:03", "01:00:5e:00:00:01");
const tag = fc.tuple(one(0, 1, 2), one(0, 5), one(0x8100, 0x8100, 0x88a8));

/** As hosts send them: up to four tags, short and long, with offloads and without. */
const hostFrames = fc
  .record({
    addresses: fc.record({ src: mac, dst: mac }),
    tags: fc.oneof(one([]), some(tag, 1, 2), some(tag, 1, 4)),
    ip: one(ipv4(), ipv4({ dst: "10.0.1.1", ttl: 2 }), ipv6(), ipv6({ dscp: 3 })),
    transport: one("tcp", "tcp", "udp", "udp", "icmpv6"),
    ports: fc.record({ src: one(53, 80, 1025), dst: one(53, 80) }),
    length: one(0, 3, 40, 940, 958, 970, 1400, 3000),
    offloaded: one(false, false, "outer", "outer", "inner"),
  })
  .map(({ addresses, tags, ip, transport, ports, length, offloaded }) => {
    const layers = [
      ethernet(addresses),
      ...tags.map(([vid, pcp, tpid]) => vlan(vid, { pcp, tpid })),
    ];
    const checksumStart = frame(...layers, ip).length;
    const header = { tcp, udp, icmpv6: () => icmpv6() }[transport](ports);
    const data = frame(...layers, ip, header, filler(length));
    if (!offloaded || transport === "icmpv6") return { data };
    // As in a host's tunnel, where the unfinished checksum is not the outer one.
    if (offloaded === "inner" && transport === "udp" && length >= 40) {
      return { data, offloads: { checksumStart: checksumStart + 20, checksumOffset: 6 } };
    }
    const offloads = { checksumStart, checksumOffset: transport === "tcp" ? 16 : 6 };
    const [ipAt, protocol] = [14 + 4 * tags.length, transport === "tcp" ? 6 : 17];
    const sum = pseudoHeaderSum(data, ipAt, protocol, data.length - checksumStart);
    data.writeUInt16BE(sum, checksumStart + offloads.checksumOffset);
    if (length < 3000 || transport !== "tcp" || tags.length > 0) return { data, offloads };
    const gsoType = checksumStart === 34 ? Gso.tcp4 : Gso.tcp6;
    return { data, offloads: { ...offloads, gsoType, gsoSize: 880 + ports.dst } };
  });

/** Each frame, and then the same with one bit changed, which an entry's mask may wrongly ignore. */
const traffic = (from, count) =>
  some(fc.tuple(from, port, some(fc.nat(8 * 70), 3)), count).map((all) =>
    all.flatMap(([{ data, offloads }, port, bits]) => {
      const step = { data: data.toString("hex"), port, offloads };
      const variants = bits.map((bit) => {
        const changed = Buffer.from(data);
        changed[bit >> 3] ^= 1 << (bit & 7);
        return { data: changed.toString("hex"), port };
      });
      return [step, step, step, ...variants];
    }),
  );

const rule = (line, command = "add") =>
  line.startsWith("group_id") ? { group: line, command } : { flow: line, command };
const COMPARE = { compare: true };
const CLEAR = [rule("", "delete"), { deleteGroups: true }];
const flap = (portNo, frames) => [
  { portNo, down: true },
  ...frames,
  { portNo, down: false },
  ...frames,
];

const tagging = one(
  "pop_vlan",
  "push_vlan:0x8100",
  "push_vlan:0x88a8,set_field:4098->vlan_vid",
  "push_vlan:0x8100,set_field:4097->vlan_vid,set_field:5->vlan_pcp",
);
const exit = one("output:1", "output:2", "output:4", "in_port", "flood", "normal");
const toGroup = one("group:1", "group:2", "group:3", "group:4");
const rewrites = {
  "": ["set_field:02:00:00:00:00:03->eth_dst", "set_field:02:00:00:00:01:02->eth_src"],
  ip: ["dec_ttl", "set_field:10.0.1.1->ip_dst", "set_field:9.9.9.9->ip_src", "mod_nw_tos:16"],
  ipv6: ["dec_ttl", "set_field:2001:db8::77->ipv6_dst", "set_field:5->ipv6_label"],
  tcp: ["set_field:80->tcp_src", "set_field:1.2.3.4->ip_src", "set_field:8->tcp_dst"],
  udp: ["set_field:53->udp_src", "set_field:1.2.3.4->ip_dst", "set_field:8->udp_dst"],
  tcp6: ["set_field:80->tcp_src", "set_field:fe80::9->ipv6_src", "set_field:3->ip_dscp"],
  udp6: ["set_field:53->udp_dst", "set_field:fe80::9->ipv6_src", "mod_nw_ttl:9"],
};

/** Flows that the cache can nearly always take, in the manner of the fabric's. */
const cacheableFlow = (table) =>
  one(...Object.keys(rewrites)).chain((kind) =>
    fc
      .tuple(
        fc.integer({ min: 1, max: 9 }),
        one("", "", "in_port=1", "metadata=0x100000000/0x100000000", "dl_dst=02:00:00:00:00:01"),
        one("vlan_vid=0x1000/0x1000", "vlan_vid=0x1001", "vlan_vid=0x1002,vlan_pcp=5", ""),
        some(fc.oneof(one(...rewrites[kind]), exit, toGroup), 1, 3),
        some(tagging, 0, 1),
        fc.oneof(exit, toGroup),
        one("", "write_metadata:0x100000000/0x100000000"),
      )
      .map(([priority, term, tagTerm, actions, tags, last, metadata]) => {
        const allowed = tags.filter((action) => tagTerm || action !== "pop_vlan");
        const onward = table < 15 ? [metadata, `goto_table:${table === 0 ? 7 : 15}`] : [];
        const list = (words) => words.filter(Boolean).join();
        const match = list([`table=${table}`, `priority=${priority}`, kind, term, tagTerm]);
        return `${match},actions=${list([...actions, ...allowed, last, ...onward])}`;
      }),
  );
const cacheableFlows = (count) =>
  fc.tuple(...[0, 7, 15].map((id) => some(cacheableFlow(id), count))).map((all) => all.flat());
const GROUPS = [
  "group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,push_vlan:0x8100,set_field:4098->vlan_vid,in_port",
  "group_id=2,type=ff,bucket=watch_port:3,actions=drop,bucket=watch_group:1,output:1",
  "group_id=3,type=select,bucket=watch_group:1,group:1,bucket=watch_port:4,output:4",
  "group_id=4,type=all,bucket=group:1,bucket=pop_vlan,group:2,bucket=set_field:02:00:00:00:00:09->eth_dst,output:3",
];

/** Enough of each short frame at once that the last ones are redirected, and not copied. */
const bursts = (sent) =>
  sent
    .filter(({ data }, index) => data.length < 1000 && index % 3 === 0)
    .map((step) => ({ ...step, times: COPY_EVERY + 4 }));

describeWith(
  FAST_PATH,
  "with the fast path and without, every byte and counter is the same",
  () => {
    test("under rules of every kind", async () => {
      const inputs = traffic(
        fc.oneof(
          frames.map((data) => ({ data })),
          hostFrames,
        ),
        25,
      );
      const steps = sample(fc.tuple(ruleFiles, ruleFiles, inputs, port)).flatMap(
        ([first, second, sent, portNo]) => [
          ...CLEAR,
          ...first.split("\n").map((line) => rule(line)),
          ...[...sent, COMPARE],
          ...second
            .split("\n")
            .filter((_, index) => index % 5 === 0)
            .map((line) => rule(line, line.startsWith("group_id") ? "modify" : "add")),
          ...[...sent, COMPARE, ...flap(portNo, sent.slice(0, 30)), COMPARE],
        ],
      );
      expect(await runTwins(steps)).toBeGreaterThan(0.1);
    });

    test("under tags, rewrites, chained groups and NORMAL", async () => {
      const round = fc.tuple(cacheableFlows(10), cacheableFlows(1), traffic(hostFrames, 20), port);
      const steps = sample(round).flatMap(([flows, more, sent, portNo]) => [
        ...CLEAR,
        ...[...GROUPS, "priority=0,actions=goto_table:7", ...flows].map((line) => rule(line)),
        ...[...sent, ...sent, ...bursts(sent), COMPARE],
        ...more.map((line) => rule(line)),
        rule("table=7,udp", "delete"),
        rule("table=15,ipv6,actions=output:3", "modify"),
        rule("group_id=1,type=ff,bucket=watch_port:9,output:1", "modify"),
        ...[...sent, COMPARE, ...flap(portNo, sent.slice(0, 30)), COMPARE],
      ]);
      expect(await runTwins(steps)).toBeGreaterThan(0.2);
    });

    test("under tables too large to go through flow by flow", async () => {
      const prefix = fc
        .tuple(fc.nat(255), fc.nat(255), one(22, 24, 27, 30, 32), one(53, 80, 0), port)
        .map(([high, low, length, service, out]) => {
          const match = `udp,nw_dst=10.0.${high & 7}.${low}/${length}${service ? `,tp_dst=${service}` : ""}`;
          return `priority=${length + (service & 1)},${match},actions=output:${out}`;
        });
      const datagram = fc
        .tuple(fc.nat(7), fc.nat(255), one(53, 80, 81))
        .map(([high, low, dst]) => ({
          data: frame(ethernet(), ipv4({ dst: `10.0.${high}.${low}` }), udp({ dst }), filler(30)),
        }));
      const steps = sample(fc.tuple(some(prefix, 60), traffic(datagram, 40))).flatMap(
        ([flows, sent]) => [...flows.map((line) => rule(line)), ...sent, COMPARE],
      );
      expect(await runTwins(steps)).toBeGreaterThan(0.3);
    });
  },
);
