import { Multimap } from "../../../../src/collections/multimap.js";
import { FAMILIES, familyOf, type Family } from "../../../../src/packet/ip.js";
import type { Query } from "../../../../src/packet/membership.js";
import type { RouterMessage } from "../../../../src/packet/router-messages.js";
import { vidOf } from "../../../../src/packet/vlan.js";
import type { Timer } from "../../../../src/time/clock.js";
import { MAX_ROUTER_PORTS, MAX_VLANS_PER_PORT } from "../../../multicast/limits.js";
import { outerVlan, refuse } from "../../../multicast/model.js";
import {
  groupMembershipInterval,
  LONGEST_CLAIM_MS,
  otherQuerierPresentInterval,
  QUERIER_TAKEOVER_MS,
  QUERY_INTERVAL_MS,
  ROBUSTNESS,
} from "../../../multicast/timers.js";
import {
  carries,
  portKey,
  UNTAGGED,
  type Exit,
  type Host,
  type Port,
  type PortAddress,
} from "../../../network/model.js";
import { ANY_VLAN } from "../../../pipeline/vlan-tags.js";
import type { Collection } from "../../../store/state-keeper.js";
import type { FabricContext } from "../../context.js";
import { outranksUs } from "./querier-address.js";
import { tagsOf, type Tags } from "./vlans.js";

/** MAC addresses that are followed for the routers of one VLAN on one port. */
const MAX_SENDERS = 4;
/** How long a router that we know only from before a restart is believed in. */
const RECALLED_MS = ROBUSTNESS * QUERY_INTERVAL_MS;

/** Hosts that are given longer than this to answer a query could age out first. */
const SLOWEST_RESPONSE_MS = 60_000;

/** A router's MAC address, and the id in its frames' outermost tag, if they have one. */
export interface Sender {
  mac: number;
  tag: number | undefined;
}

/** The routers of one family, in one VLAN of one port, as the snapshot holds them. */
interface SavedRouter extends PortAddress {
  family: Family;
  vlan: number;
  senders: Sender[];
}

interface Router extends SavedRouter {
  /** Each reason to believe in it, until its timer ends: a sender's hellos, or its queries. */
  readonly evidence: Map<string, Timer>;
  /** The tags with which it is the querier. */
  readonly queries: Set<Tags>;
  /** How long the members that it queries may stay silent. */
  membershipInterval: number;
}

const keyOf = (router: Omit<SavedRouter, "senders">): string =>
  `${portKey(router)} ${router.family} ${router.vlan}`;

/**
 * Finds multicast routers from their queries, PIM hellos and advertisements (RFC 4541, section
 * 2.1.1). A router's own link may stay up while its switch restarts, so it is remembered meanwhile.
 */
export class Routers {
  onQuerierSilent: (family: Family) => void = () => undefined;
  onSendersChanged: () => void = () => undefined;
  readonly #routers = new Map<string, Router>();
  readonly #byPort = new Multimap<string, Router>();
  readonly #byVlan = { 4: new Multimap<number, Router>(), 6: new Multimap<number, Router>() };
  readonly #saved: Collection<SavedRouter>;

  constructor(private readonly context: FabricContext) {
    const { on, multicast, collection } = context;
    this.#saved = collection<SavedRouter>("routers", keyOf);
    for (const saved of [...this.#saved.values()]) {
      if (multicast.policyOf(saved).router === "never") this.#saved.delete(keyOf(saved));
      else this.#believe(this.#add(saved), "recalled", RECALLED_MS);
    }
    on("portRole", (port, previous) => {
      const wasUnplugged = previous === "edge" && port.node.connection !== undefined;
      for (const router of this.#byPort.get(portKey(port))) {
        if (wasUnplugged || port.role === "link") this.#remove(router, port);
        else this.#publish(router, port);
      }
      if (multicast.policyOf(port).router !== "always") return;
      for (const family of FAMILIES)
        multicast.routerPorts.set({ port, vlan: ANY_VLAN }, family, port.role === "edge");
    });
    on("blockChanged", (port) => {
      for (const router of this.#byPort.get(portKey(port))) this.#publish(router, port);
    });
    on("portSettings", (port) => {
      for (const router of this.#byPort.get(portKey(port)))
        if (!carries(port, router.vlan)) this.#remove(router, port);
    });
  }

  *senders(family: Family): Iterable<Sender & { port: Port }> {
    for (const router of this.#routers.values()) {
      const port = this.context.network.port(router);
      if (router.family !== family || port?.role !== "edge") continue;
      for (const sender of router.senders) yield { ...sender, port };
    }
  }

  isSender({ port, vlan, mac }: Host, family: Family): boolean {
    const router = this.#routers.get(keyOf({ ...port, family, vlan }));
    return router?.senders.some((sender) => sender.mac === mac) ?? false;
  }

  /** The Group Membership Interval: as long as the VLAN's slowest querier needs. */
  membershipInterval(family: Family, vlan: number): number {
    const { queryInterval, responseTime } = this.context.multicast.settings;
    let time = groupMembershipInterval({ robustness: ROBUSTNESS, queryInterval, responseTime });
    for (const router of this.#byVlan[family].get(vlan))
      time = Math.max(time, router.membershipInterval);
    return time;
  }

  /** The ports of the routers whose general queries with these tags reach the hosts on `port`. */
  queriersOf(port: Port, family: Family, tags: Tags): Port[] {
    const { network } = this.context;
    return [...this.#byVlan[family].get(outerVlan(tags))].flatMap((router) => {
      const at =
        router.queries.has(tags) && !this.#isBlocked(router) ? network.port(router) : undefined;
      return at?.role === "edge" && network.pathsFrom(at.node).reaches(port.node) ? at : [];
    });
  }

  /** Takes note of a general query. Returns whether its sender now counts as a router. */
  heardQuery(host: Host, frame: Uint8Array, query: Query): boolean {
    const { settings } = this.context.multicast;
    const router = this.#learn(host, familyOf(query.from), { mac: host.mac, tag: vidOf(frame) });
    const tags = tagsOf(frame);
    if (!router || (router.queries.size >= MAX_VLANS_PER_PORT && !router.queries.has(tags)))
      return !!router;
    const present = otherQuerierPresentInterval({
      robustness: Math.max(query.robustness, ROBUSTNESS),
      // Older versions do not tell their interval, and most routers keep to the standard's.
      queryInterval: query.interval || Math.max(QUERY_INTERVAL_MS, settings.queryInterval),
      responseTime: query.responseTime,
    });
    // We go on querying beside one that loses the election, or that is too slow to keep members.
    const isSlow = present > LONGEST_CLAIM_MS || query.responseTime > SLOWEST_RESPONSE_MS;
    if (isSlow || !outranksUs(settings, router.family, query.from)) {
      this.#believe(router, "other queries", present);
      return true;
    }
    // Time enough for us to take over, and for members to answer us.
    router.membershipInterval = present + 2 * QUERIER_TAKEOVER_MS + settings.responseTime;
    router.queries.add(tags);
    this.#believe(router, `query ${tags}`, present, () => {
      router.queries.delete(tags);
      this.onQuerierSilent(router.family);
    });
    return true;
  }

  heardHello(host: Host, frame: Uint8Array, { family, protocol, holdTime }: RouterMessage): void {
    const sender = { mac: host.mac, tag: vidOf(frame) };
    const known = this.#routers.get(keyOf({ ...host.port, family, vlan: host.vlan }));
    const router = holdTime > 0 ? this.#learn(host, family, sender) : known;
    if (router && this.isSender(host, family))
      this.#believe(router, `${protocol} ${host.mac}`, holdTime);
  }

  /** For a router that a switch's flows name. */
  recall(port: Port, family: Family, sender: Sender): void {
    const router = this.#learn({ port, vlan: sender.tag ?? UNTAGGED }, family, sender);
    if (router?.evidence.size === 0) this.#believe(router, "recalled", RECALLED_MS);
  }

  #learn({ port, vlan }: Exit, family: Family, sender: Sender | undefined): Router | undefined {
    const { context } = this;
    const place = { dpid: port.dpid, portNo: port.portNo, family, vlan };
    const known = this.#routers.get(keyOf(place));
    const onPort = this.#byPort.get(portKey(port)).size;
    const isFull =
      onPort > 0
        ? onPort >= 2 * MAX_VLANS_PER_PORT
        : [...this.#byPort.keys()].length >= MAX_ROUTER_PORTS;
    const policy = context.multicast.policyOf(port).router;
    if (policy === "never") {
      refuse(context, "routerDenied", port, "a router is ignored: the port may not face one");
      return undefined;
    }
    if (!known && isFull && (policy === "auto" || onPort > 0)) {
      refuse(context, "tooManyRouters", port, "a router is ignored: there are too many");
      return undefined;
    }
    const router = known ?? this.#add({ ...place, senders: [] });
    const isNew =
      sender && !router.senders.some(({ mac, tag }) => mac === sender.mac && tag === sender.tag);
    if (isNew) router.senders = [...router.senders, sender].slice(-MAX_SENDERS);
    if (known && !isNew) return router;
    this.#saved.put({ ...place, senders: router.senders });
    this.#publish(router, port);
    return router;
  }

  #add(saved: SavedRouter): Router {
    const router = {
      ...saved,
      evidence: new Map<string, Timer>(),
      queries: new Set<Tags>(),
      membershipInterval: 0,
    };
    this.#routers.set(keyOf(router), router);
    this.#byPort.add(portKey(router), router);
    this.#byVlan[router.family].add(router.vlan, router);
    return router;
  }

  #believe(router: Router, reason: string, milliseconds: number, onEnd?: () => void): void {
    const { evidence } = router;
    // What the router itself says replaces what we recalled.
    for (const old of [reason, "recalled"]) evidence.get(old)?.cancel();
    evidence.delete("recalled");
    const timer = this.context.clock.after(Math.min(milliseconds, LONGEST_CLAIM_MS), () => {
      evidence.delete(reason);
      onEnd?.();
      if (evidence.size === 0) this.#remove(router, this.context.network.port(router));
    });
    evidence.set(reason, timer);
  }

  #remove(router: Router, port: Port | undefined): void {
    for (const timer of router.evidence.values()) timer.cancel();
    if (router.queries.size > 0) this.onQuerierSilent(router.family);
    this.#routers.delete(keyOf(router));
    this.#byPort.delete(portKey(router), router);
    this.#byVlan[router.family].delete(router.vlan, router);
    this.#saved.delete(keyOf(router));
    if (port) this.#publish(router, port);
  }

  #isBlocked(router: Router): boolean {
    const { blocked } = this.context.multicast;
    return router.senders.length > 0 && router.senders.every(({ mac }) => blocked.has(router, mac));
  }

  #publish(router: Router, port: Port): void {
    const { multicast } = this.context;
    const present =
      port.role === "edge" && this.#routers.has(keyOf(router)) && !this.#isBlocked(router);
    if (multicast.policyOf(port).router !== "always") {
      multicast.routerPorts.set({ port, vlan: router.vlan }, router.family, present);
    }
    if (!present && router.queries.size > 0) this.onQuerierSilent(router.family);
    this.onSendersChanged();
  }
}
