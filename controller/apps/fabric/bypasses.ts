/**
 * Every frame that leaves by a link goes through that link's fast-failover group. When the port
 * loses carrier, the group tags frames into the link's detour. The far switch removes the tag and
 * treats them as if they had come by the link. Nothing here depends on hosts or groups.
 *
 * OpenFlow will not output to the ingress port except as IN_PORT, and a detour often starts back
 * the way a frame came. So a flow for such frames also runs the link's hairpin group, which does
 * nothing while the link is up and sends to IN_PORT when it is down.
 */
import { bucket, output, setField, toGroup } from "../../../src/openflow/builders.js";
import { PortNumber, VLAN_PRESENT } from "../../../src/openflow/constants.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { Action, Bucket } from "../../../src/openflow/structures.js";
import type { Rule } from "../../core/rules.js";
import type { FabricContext, TopologyChange } from "./context.js";
import type { Graph } from "./graph.js";
import { firstFree } from "./id-pool.js";
import { portKey, portLabel, type Link, type Port } from "./model.js";
import { allOf, DetourTag, GroupBase, Meta, Priority, Table } from "./pipeline.js";
import { cameBy, flow } from "./plumbing.js";

const SEND_BACK = output(PortNumber.inPort);

interface Bypass {
  readonly tag: number;
  readonly hops: readonly Link[];
}

/** One of the ways in which a link's frames reach its far switch. */
export interface Arrival {
  match: Match;
  /** What a flow must do besides running a group of `bucketFor` buckets, to reach all `outputs`. */
  extraActions(outputs: readonly Port[]): Action[];
}

export class Bypasses {
  readonly #bypasses = new Map<Link, Bypass>();
  /** The tags in use on each port that detours enter. */
  readonly #tags = new WeakMap<Port, Set<number>>();

  constructor(
    private readonly context: FabricContext,
    private readonly graph: Graph,
  ) {
    context.events.on("topologyChanged", (change) => this.#update(change));
  }

  /** The hops that take over when `link` fails, if it is protected. */
  around(link: Link): readonly Link[] | undefined {
    return this.#bypasses.get(link)?.hops;
  }

  /** A bucket of an ALL group that sends to `port`, protected if it is a link. */
  bucketFor(port: Port): Bucket {
    return bucket([this.graph.links.has(port) ? overLink(port) : output(port.portNo)]);
  }

  /** Over the link itself, and through its bypass if it has one. */
  arrivals(link: Link): Arrival[] {
    const arrival = (inPort: Port, detoured: boolean): Arrival => ({
      match: { inPort: inPort.portNo, metadata: cameBy(link.to, detoured) },
      extraActions: (outputs) => outputs.flatMap((port) => this.#backwards(inPort, port)),
    });
    const lastHop = this.around(link)?.at(-1);
    return [arrival(link.to, false), ...(lastHop ? [arrival(lastHop.to, true)] : [])];
  }

  /** Actions for a frame from `inPort` to `port` that an ordinary output would skip. */
  #backwards(inPort: Port, port: Port): Action[] {
    if (port === inPort) return [SEND_BACK];
    const link = this.graph.links.get(port);
    return link && this.around(link)?.[0].from === inPort ? [hairpin(port)] : [];
  }

  #update({ removed, added, redetoured }: TopologyChange): void {
    const { rules } = this.context;
    const retired = [...removed, ...redetoured].flatMap((link) => this.#bypasses.get(link) ?? []);
    for (const link of removed) {
      this.#bypasses.delete(link);
      rules.delete(`link/${portKey(link.from)}`);
    }
    for (const link of new Set([...added, ...redetoured])) {
      const bypass = this.#plan(link);
      if (bypass) this.#bypasses.set(link, bypass);
      else this.#bypasses.delete(link);
      const protection = bypass ? bypassRules(link, bypass) : [];
      rules.set(`link/${portKey(link.from)}`, [...linkRules(link, bypass), ...protection]);
    }
    // A failed link's detour carries its traffic until the new paths are in place.
    rules.whenApplied(() => {
      for (const { tag, hops } of retired) for (const { to } of hops) this.#tagsOn(to).delete(tag);
    });
  }

  #plan(link: Link): Bypass | undefined {
    const hops = link.detour;
    if (!hops) return undefined;
    const name = hops.map((hop) => portKey(hop.from)).join() + portKey(link.from);
    const tag = firstFree(DetourTag, name, (id) =>
      hops.every(({ to }) => !this.#tagsOn(to).has(id)),
    );
    if (tag === undefined) {
      this.context.refusals.add("noDetourTag");
      this.context.log.warn({ port: portLabel(link.from) }, "no tag is left to protect a link");
      return undefined;
    }
    for (const { to } of hops) this.#tagsOn(to).add(tag);
    return { tag, hops };
  }

  #tagsOn(port: Port): Set<number> {
    let tags = this.#tags.get(port);
    if (!tags) this.#tags.set(port, (tags = new Set()));
    return tags;
  }
}

const overLink = (port: Port): Action => toGroup(GroupBase.link + port.slot);
const hairpin = (port: Port): Action => toGroup(GroupBase.hairpin + port.slot);

function enter({ tag, hops }: Bypass, exit: Action): Bucket {
  const actions: Action[] = [
    { type: "pushVlan", ethType: DetourTag.ethType },
    setField("vlanVid", VLAN_PRESENT | tag),
    setField("vlanPcp", DetourTag.priority),
    exit,
  ];
  return bucket(actions, { watchPort: hops[0].from.portNo });
}

/** The link's group, and the flows that send unicast over it. */
function linkRules({ from }: Link, bypass: Bypass | undefined): Rule[] {
  const { dpid, portNo, slot } = from;
  const buckets = [bucket([output(portNo)], { watchPort: portNo })];
  if (bypass) buckets.push(enter(bypass, output(bypass.hops[0].from.portNo)));
  // Only a frame that came round a failure may go back: any other would bounce for ever.
  const returning = { inPort: portNo, metadata: allOf(Meta.link(slot), Meta.detoured(true)) };
  return [
    { dpid, groupId: GroupBase.link + slot, groupType: "fastFailover", buckets },
    flow(
      dpid,
      Table.egress,
      Priority.general,
      { metadata: Meta.link(slot) },
      { apply: [overLink(from)] },
    ),
    flow(dpid, Table.egress, Priority.exception, returning, { apply: [SEND_BACK] }),
  ];
}

function bypassRules({ from, to }: Link, bypass: Bypass): Rule[] {
  const { dpid, portNo, slot } = from;
  const { tag, hops } = bypass;
  const buckets = [bucket([], { watchPort: portNo }), enter(bypass, SEND_BACK)];
  const fromDetourSide = { inPort: hops[0].from.portNo, metadata: Meta.link(slot) };
  const leave = {
    apply: [{ type: "popVlan" } as const],
    metadata: cameBy(to, true),
    goto: Table.policy,
  };
  return [
    { dpid, groupId: GroupBase.hairpin + slot, groupType: "fastFailover", buckets },
    flow(dpid, Table.egress, Priority.specific, fromDetourSide, {
      apply: [overLink(from), hairpin(from)],
    }),
    ...hops.map((hop, n) => {
      const next = hops.at(n + 1);
      const match = {
        inPort: hop.to.portNo,
        vlanVid: VLAN_PRESENT | tag,
        vlanPcp: DetourTag.priority,
      };
      const instructions = next ? { apply: [output(next.from.portNo)] } : leave;
      return flow(hop.to.dpid, Table.ingress, Priority.exception, match, instructions);
    }),
  ];
}
