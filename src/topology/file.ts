import { parse } from "node:path";
import { validate } from "../files/document.js";
import type { Source } from "../files/source.js";
import { formatIpv4, formatMac, isMulticastMac } from "../packet/addresses.js";
import { Claims } from "./claims.js";
import { checkSwitchName, readLinks } from "./file-links.js";
import { dropRemarks, topologyFileSchema } from "./file-schema.js";
import type { TopologyFile } from "./file-schema.js";
import { MAX_HOSTS, MAX_LINKS, MAX_SWITCHES } from "./limits.js";
import { DEFAULT_PREFIX_LENGTH, nthHostIp, nthHostMac } from "./topology.js";
import type { Topology, TopologyHost, TopologySwitch } from "./topology.js";

const dpidClaim = (dpid: bigint | number): string => `dpid ${dpid}`;
const ipClaim = (ip: number): string => `address ${formatIpv4(ip)}`;
const macClaim = (mac: number): string => `address ${formatMac(mac)}`;

/** What is doubtful but harmless is left in `source.warnings`. */
export function topologyFromSource(source: Source): Topology {
  dropRemarks(source);
  const file = validate(source, topologyFileSchema, { unknownKeys: "warn" });
  checkCount(source, "switches", Object.keys(file.switches).length, MAX_SWITCHES);
  checkCount(source, "hosts", Object.keys(file.hosts).length, MAX_HOSTS);

  const claims = new Claims(source);
  const switches = readSwitches(source, file, claims);
  const links = readLinks(source, file, claims);
  checkCount(source, "links", links.length, MAX_LINKS);
  const hosts = readHosts(source, file, claims);
  return { name: parse(source.name).name, description: file.description, switches, links, hosts };
}

function checkCount(source: Source, what: string, count: number, limit: number): void {
  if (count > limit) throw source.error([what], `${count} ${what} are too many: ${limit} at most`);
}

/** Like Mininet, takes a missing dpid or address from the number in the name where it can. */
function numberIn(name: string, otherwise: number): number {
  return Number(/(?<!\d)\d{1,6}$/.exec(name)?.[0]) || otherwise;
}

function readSwitches(source: Source, file: TopologyFile, claims: Claims): TopologySwitch[] {
  const names = Object.keys(file.switches);
  if (names.length === 0) throw source.error(["switches"], "there are no switches: list one");
  const dpids = new Map(Object.entries(file.dpids));
  for (const [name, dpid] of dpids) {
    if (Object.hasOwn(file.switches, name)) claims.claim(dpidClaim(dpid), ["dpids", name]);
    else source.warn(["dpids", name], `ignoring the dpid of "${name}", which is not a switch`);
  }
  return names.map((name, index) => {
    const path = ["switches", name];
    claims.claim(`the name ${name}`, path);
    const dpid = dpids.get(name) ?? claims.claimFree(dpidClaim, numberIn(name, index + 1), path);
    return { name, dpid: BigInt(dpid) };
  });
}

function readHosts(source: Source, file: TopologyFile, claims: Claims): TopologyHost[] {
  const hosts = Object.entries(file.hosts);
  for (const [name, host] of hosts) {
    const at = (key: string): string[] => ["hosts", name, key];
    claims.claim(`the name ${name}`, ["hosts", name]);
    checkSwitchName(source, file, host.switch, at("switch"));
    claims.claim(`port ${host.port} of ${host.switch}`, at("port"));
    if (host.ip) {
      if (!isHostIp(host.ip.ip)) throw source.error(at("ip"), `${name} needs a unicast address`);
      claims.claim(ipClaim(host.ip.ip), at("ip"));
    }
    if (host.mac !== undefined) {
      if (!isHostMac(host.mac)) throw source.error(at("mac"), `${name} needs a unicast address`);
      claims.claim(macClaim(host.mac), at("mac"));
    }
  }
  // Stated addresses have all been claimed, so the ones chosen here cannot clash with them.
  return hosts.map(([name, host], index) => {
    const choose = (nth: (n: number) => number, claim: (address: number) => string): number =>
      nth(claims.claimFree((n) => claim(nth(n)), numberIn(name, index + 1), ["hosts", name]));
    return {
      name,
      switch: host.switch,
      port: host.port,
      ...(host.ip ?? { ip: choose(nthHostIp, ipClaim), prefixLength: DEFAULT_PREFIX_LENGTH }),
      mac: host.mac ?? choose(nthHostMac, macClaim),
    };
  });
}

function isHostIp(ip: number): boolean {
  const firstOctet = ip >>> 24;
  return firstOctet !== 0 && firstOctet !== 127 && firstOctet < 224;
}

function isHostMac(mac: number): boolean {
  return mac !== 0 && !isMulticastMac(mac);
}
