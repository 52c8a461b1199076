/**
 * Random rule files and frames, drawn from few values so that they meet. They keep to where Open
 * vSwitch follows the specification: it has no PBB or TTL copy, parses two VLAN tags at most, does
 * not copy fields into a pushed tag, and runs the action set after a table miss.
 */
import fc from "fast-check";
import {
  arp,
  ethernet,
  extension,
  filler,
  frame,
  icmp,
  icmpv6,
  ipv4,
  ipv6,
  mpls,
  neighbour,
  sctp,
  tcp,
  udp,
  vlan,
} from "../support/frames.js";

const one = fc.constantFrom;
const some = (items, maxLength) => fc.array(items, { maxLength });
const mac = one("02:00:00:00:00:01", "02:00:00:00:01:02", "01:00:5e:00:00:01");
const ip4 = one("10.0.0.1", "10.0.1.1", "10.128.0.2", "239.1.1.1");
const ip6 = one("2001:db8::1", "2001:db8:1::2", "ff02::1");
const port = one(53, 80, 1025);
const small = one(0, 1, 3);

/** A template whose arbitraries are filled in. */
const text = (parts, ...values) => fc.tuple(...values).map((all) => String.raw(parts, ...all));

const ports = fc.record({ src: port, dst: port });
const transport = fc.oneof(ports.map(tcp), ports.map(udp), ports.map(sctp));
const header = (address) => fc.record({ src: address, dst: address, dscp: small, ecn: small });
const overIpv4 = fc.tuple(
  header(ip4).map(ipv4),
  fc.oneof(transport, fc.record({ type: small, code: small }).map(icmp)),
);
const network = fc.oneof(
  overIpv4,
  overIpv4,
  fc.tuple(
    header(ip6).map(ipv6),
    fc.oneof(transport, one(icmpv6(), neighbour(135, "2001:db8::1", 5))),
  ),
  fc.tuple(header(ip6).map(ipv6), one(extension(0), extension(60)), transport),
  fc.tuple(fc.record({ op: one(1, 2), spa: ip4, tpa: ip4, sha: mac }).map(arp)),
  fc.tuple(fc.record({ label: one(16, 17), tc: small }).map(mpls), overIpv4).map((it) => it.flat()),
);

export const frames = fc
  .tuple(fc.record({ src: mac, dst: mac }), some(fc.tuple(one(1, 2), small), 1), network)
  .map(([addresses, tags, layers]) =>
    frame(
      ethernet(addresses),
      ...tags.map(([vid, pcp]) => vlan(vid, { pcp })),
      ...layers,
      filler(40),
    ),
  );

const set = (field, values) => text`set_field:${values}->${one(field)}`;
const field = (name, values, ...masks) => text`${one(name)}=${values}${one("", ...masks)}`;
const ipParts = {
  matches: [field("ip_dscp", small), field("ip_ecn", small)],
  actions: [set("ip_dscp", small), set("nw_ecn", small), one("dec_ttl", "mod_nw_ttl:50")],
};
const extend = (base, match, matches, actions) => ({
  match,
  matches: [...base.matches, ...matches],
  actions: [...base.actions, ...actions],
});
const withFields = (base, match, values, names, ...masks) =>
  extend(
    base,
    match,
    names.map((name) => field(name, values, ...masks)),
    names.map((name) => set(name, values)),
  );

const any = extend(
  withFields({ matches: [], actions: [] }, "", mac, ["eth_src", "eth_dst"], "/ff:00:00:00:ff:00"),
  "",
  [field("in_port", one(1, 2)), field("metadata", small, "/1")],
  [],
);
const ip = extend(any, "", ipParts.matches, ipParts.actions);
const v4 = withFields(ip, "ip", ip4, ["ip_src", "ip_dst"], "/8", "/9", "/24", "/255.0.255.0");
const v6 = withFields(ip, "ipv6", ip6, ["ipv6_src", "ipv6_dst"], "/16", "/47");

/** Each kind of flow: its prerequisites, and the fields and actions that they allow. */
const kinds = [
  any,
  v4,
  v6,
  ...["tcp", "udp", "sctp"].flatMap((name) => [
    withFields(v4, name, port, [`${name}_src`, `${name}_dst`], "/0xfc00"),
    withFields(v6, `${name}6`, port, [`${name}_src`, `${name}_dst`]),
  ]),
  withFields(v4, "icmp", small, ["icmp_type", "icmp_code"]),
  extend(
    v6,
    "icmp6,icmpv6_type=135",
    [field("nd_target", ip6)],
    [set("nd_target", ip6), set("nd_sll", mac)],
  ),
  withFields(
    withFields(any, "", mac, ["arp_sha", "arp_tha"]),
    "arp",
    ip4,
    ["arp_spa", "arp_tpa"],
    "/16",
  ),
  extend(
    withFields(any, "", one(16, 17), ["mpls_label"]),
    "mpls",
    [field("mpls_tc", small)],
    [set("mpls_tc", small), one("dec_mpls_ttl", "set_mpls_ttl(9)")],
  ),
  extend(
    any,
    "vlan_vid=0x1000/0x1000",
    [field("vlan_pcp", small)],
    [set("vlan_vid", one(4097, 4098)), set("vlan_pcp", small)],
  ),
];

const pushVlan = text`push_vlan:${one("0x8100", "0x88a8")},${set("vlan_vid", one(4097, 4098))},${set("vlan_pcp", small)}`;
const pushMpls = text`push_mpls:0x8847,${set("mpls_label", one(16, 17))},${set("mpls_tc", small)}`;
const toPort = one("output:1", "output:2", "output:3", "output:4", "in_port");
const exit = fc.oneof(toPort, toPort, one("all", "controller", "group:1", "group:2", "group:3"));

/** A change of tags, which only the first table makes, and only as its last action. */
function retagging({ match }) {
  if (match.startsWith("vlan")) return one("pop_vlan");
  if (match === "mpls") return one("pop_mpls:0x0800");
  return match === "ip" ? fc.oneof(pushVlan, pushMpls) : pushVlan;
}

function flow(table, kind) {
  const terms = fc.uniqueArray(fc.oneof(...kind.matches), {
    maxLength: 2,
    selector: (term) => term.split("=")[0],
  });
  const applied = some(fc.oneof(...kind.actions, exit, exit, exit), 4);
  const retagged = table === 0 ? some(text`${retagging(kind)},${exit}`, 1) : one([]);
  const written = some(fc.oneof(set("eth_dst", mac), exit), 2).map((all) =>
    all.length > 0 ? [`write_actions(${all})`] : [],
  );
  const onward =
    table < 2
      ? some(text`write_metadata:${small}/${one(1, 3)},goto_table:${one(table + 1, 2)}`, 1)
      : one([]);
  return fc
    .tuple(terms, applied, retagged, one([], [], [], ["clear_actions"]), written, onward)
    .map(
      ([match, ...actions]) =>
        `${[`table=${table}`, kind.match, ...match].filter(Boolean)},actions=${actions.flat()}`,
    );
}

const bucket = (last) => fc.tuple(some(set("eth_src", mac), 1), last).map((it) => it.flat().join());
const groups = fc.tuple(
  text`group_id=1,type=indirect,bucket=${bucket(toPort)}`,
  text`group_id=2,type=ff,bucket=watch_port:${one(2, 9)},${bucket(toPort)},bucket=watch_port:3,group:1`,
  text`group_id=3,type=all,bucket=${bucket(toPort)},bucket=${bucket(one("group:1", "group:2"))}`,
);

const table = (id) =>
  fc
    .array(fc.oneof(...kinds.map((kind) => flow(id, kind))), { minLength: 12, maxLength: 25 })
    .map((flows) => [
      `priority=0,table=${id},actions=${id < 2 ? `goto_table:${id + 1}` : "output:4"}`,
      ...flows.map((line, index) => `priority=${index + 1},${line}`),
    ]);

export const ruleFiles = fc
  .tuple(groups, table(0), table(1), table(2))
  .map((lines) => lines.flat().join("\n"));
