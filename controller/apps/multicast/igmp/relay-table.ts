/** The flows that deliver flooded reports to routers, and the multicast VLAN's queries to viewers. */
import { vlansIn } from "../../../../src/files/vlans.js";
import { setField } from "../../../../src/openflow/builders.js";
import type { Match } from "../../../../src/openflow/fields.js";
import { FAMILIES, IP_ETH_TYPE, type Family } from "../../../../src/packet/ip.js";
import type { Job } from "../../../../src/time/slices.js";
import type { Rule } from "../../../flows/rules.js";
import { outerVlan } from "../../../multicast/model.js";
import type { Multicast } from "../../../multicast/multicast.js";
import {
  carries,
  edgePortsOf,
  UNTAGGED,
  type Exit,
  type Node,
  type Port,
} from "../../../network/model.js";
import { vlanClasses } from "../../../network/vlan-classes.js";
import type { Edits } from "../../../pipeline/exits.js";
import type { FanOutOptions } from "../../../pipeline/fan-out.js";
import { GroupBase, Meta } from "../../../pipeline/ids.js";
import { flow, Priority, Table } from "../../../pipeline/tables.js";
import { ANY_VLAN, tagMatch, vlanMatches } from "../../../pipeline/vlan-tags.js";
import type { FabricContext } from "../../context.js";
import { LAST_ADDRESS } from "./querier-address.js";
import type { Vlans } from "./vlans.js";

/** Group ids after GroupBase.relay: a tag's own id, and these. IPv6's are 10,000 higher. */
const [NO_TAG_ID, VIEWERS_ID] = [ANY_VLAN + 1, ANY_VLAN + 2];

/**
 * A message that crosses between VLANs loses its source address, which means nothing there. Routers
 * take reports from 0.0.0.0 (RFC 3376, section 4.2.13), and no querier's address then wins an
 * election in a VLAN that is not its own. An MLD report's link-local address is good anywhere.
 */
export function crossingEdits(family: Family, vlan: number, type: "query" | "report"): Edits {
  const v6 = type === "query" ? [setField("ipv6Src", BigInt(LAST_ADDRESS[6]))] : [];
  const edits = family === 4 ? [setField("ipv4Src", 0)] : v6;
  return (exit) => (exit.vlan === vlan ? [] : edits);
}

/** The routers that a report in `vlan` is for: its own VLAN's, and the multicast VLAN's. */
export function routersFor(
  { routerPorts, settings }: Multicast,
  family: Family,
  vlan: number,
): Exit[] {
  const vlans =
    settings.vlan === undefined || settings.vlan === vlan ? [vlan] : [vlan, settings.vlan];
  return vlans.flatMap((each) => [...routerPorts.of(family, each)]);
}

/** Where a query in `vlan` goes on one switch. That of the multicast VLAN is for every viewer. */
export function audienceOn(
  node: Node,
  { routerPorts, settings }: Multicast,
  vlans: Vlans,
  family: Family,
  vlan: number,
): Exit[] {
  return edgePortsOf(node).flatMap((port) => {
    const others = vlan === settings.vlan ? vlans.on(port).map(outerVlan) : [];
    const viewers = others.filter((it) => !routerPorts.has({ port, vlan: it }, family));
    return [...new Set([vlan, ...viewers])]
      .filter((it) => carries(port, it))
      .map((it) => ({ port, vlan: it }));
  });
}

export class RelayTable {
  #stale = new Set<bigint>();

  constructor(
    private readonly context: FabricContext,
    private readonly vlans: Vlans,
  ) {
    const { on, rules, multicast } = context;
    rules.set("relay", [
      flow("all", Table.relay, Priority.miss, {}, { goto: Table.localFlood }),
      flow("all", Table.relay, Priority.general, { metadata: Meta.audience("routers") }, {}),
    ]);
    on("routerChanged", ({ port }) => this.#touch(port));
    on("portSettings", (port) => this.#touch(port));
    if (multicast.settings.vlan === undefined) return;
    on("portRole", (port) => this.#touch(port));
    vlans.onChanged = (port) => this.#touch(port);
  }

  #touch({ dpid }: Port): void {
    this.#stale.add(dpid);
    this.context.rules.compute(this.#computation);
  }

  readonly #computation = (): Job => this.#update();

  *#update(): Job {
    const stale = this.#stale;
    this.#stale = new Set();
    for (const dpid of stale) {
      const node = this.context.network.nodes.get(dpid);
      const rulesFor = (family: Family): Rule[] =>
        node ? [...this.#toRouters(node, family), ...this.#toViewers(node, family)] : [];
      this.context.rules.set(`relay/${dpid}`, FAMILIES.flatMap(rulesFor));
      yield;
    }
  }

  #toRouters(node: Node, family: Family): Rule[] {
    const { multicast } = this.context;
    const local = [...multicast.routerPorts.of(family)].filter(({ port }) => port.node === node);
    if (local.length === 0) return [];
    const deliver = (tag: number | undefined, priority: number, tags: Match[]): Rule[] => {
      const vlan = tag ?? UNTAGGED;
      const exits = routersFor(multicast, family, vlan).filter(({ port }) => port.node === node);
      const options = { exits, tag, edits: crossingEdits(family, vlan, "report") };
      const matches = tags.map((match) => ({ metadata: Meta.audience("routers"), ...match }));
      return this.#deliver(node, family, tag ?? NO_TAG_ID, priority, matches, options);
    };
    const named = new Set([undefined, UNTAGGED, multicast.settings.vlan]);
    for (const { vlan } of local) if (vlan !== ANY_VLAN) named.add(vlan);
    // Other tags reach the multicast VLAN's routers, and those that are in every VLAN of their port.
    const trunks = local.filter(({ vlan }) => vlan === ANY_VLAN).map(({ port }) => port);
    const others = vlanClasses(trunks).flatMap(({ ranges }) => {
      const tag = vlansIn(ranges).find((vlan) => !named.has(vlan));
      return tag === undefined ? [] : deliver(tag, Priority.specific + 1, vlanMatches(ranges));
    });
    return [
      ...[...named].flatMap((tag) => deliver(tag, Priority.exception, [tagMatch(tag)])),
      ...others,
      ...deliver(ANY_VLAN, Priority.specific, [tagMatch(ANY_VLAN)]),
    ];
  }

  #toViewers(node: Node, family: Family): Rule[] {
    const { multicast } = this.context;
    const tag = multicast.settings.vlan;
    if (tag === undefined) return [];
    const exits = audienceOn(node, multicast, this.vlans, family, tag);
    const options = { exits, tag, edits: crossingEdits(family, tag, "query") };
    const match = { metadata: Meta.audience("viewers") };
    return this.#deliver(node, family, VIEWERS_ID, Priority.specific, [match], options);
  }

  #deliver(
    node: Node,
    family: Family,
    id: number,
    priority: number,
    matches: Match[],
    options: FanOutOptions,
  ): Rule[] {
    if (!options.exits?.length) return [];
    const groupId = GroupBase.relay + id + (family === 6 ? 10_000 : 0);
    const ethType = IP_ETH_TYPE[family];
    const outputs = this.context.pipeline.fanOut(node, groupId, { ...options, ethType });
    const flows = matches.flatMap((match) =>
      outputs.flows(flow(node.dpid, Table.relay, priority, { ...match, ethType }, {})),
    );
    return [...outputs.rules(), ...flows];
  }
}
