import { memoize } from "../../src/collections/memoize.js";
import { merged } from "../../src/collections/merged.js";
import { bucket, output, toGroup } from "../../src/openflow/builders.js";
import { PortNumber } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Action, Bucket, Flow, Instructions } from "../../src/openflow/structures.js";
import { VID_MASK } from "../../src/packet/vlan.js";
import type { FlowRule, GroupRule, Rule } from "../flows/rules.js";
import type { FoundRules } from "../network/events.js";
import { SLOTS, type Exit, type Link, type Node, type Port } from "../network/model.js";
import type { Arrival } from "./arrivals.js";
import type { Bypasses, Guard } from "./bypasses.js";
import { exitFlows, NO_EDITS, toExits, type Edits } from "./exits.js";
import { overLink, SEND_BACK } from "./failover-rules.js";
import { ANY_OWN_TAG, GroupBase, LOWEST_OWN_TAG, PARTIAL_GROUP, WRAPPING_GROUP } from "./ids.js";
import { Table } from "./tables.js";
import { POP_TAG, retag } from "./vlan-tags.js";

/** Banyan's limit, and one that other switches meet too. OpenFlow has no way to ask for it. */
const MAX_BUCKETS = 1_024;

// Thousands of trees use each link and each port, so they share these.
const linkBucket = memoize((port: Port) => bucket(overLink(port)));
const exitBucket = memoize(({ portNo }: Port) => bucket([output(portNo)]));
const guardActions = memoize(({ groupId }: Guard) => {
  const of = (id: number): { bucket: Bucket; hairpin: Action } => ({
    bucket: bucket([toGroup(id)]),
    hairpin: toGroup(id + 1),
  });
  return { plain: of(groupId), flooded: of(groupId + WRAPPING_GROUP) };
});
const linkActions = memoize(({ slot }: Port) => ({
  plain: { hairpin: toGroup(GroupBase.hairpin + slot), back: toGroup(GroupBase.back + slot) },
  flooded: {
    hairpin: toGroup(GroupBase.hairpin + slot + WRAPPING_GROUP),
    back: toGroup(GroupBase.floodedBack + slot),
  },
}));

const byGroupId = (a: Guard, b: Guard): number => a.groupId - b.groupId;

export interface FanOutOptions {
  /** The links that get a copy. Each is protected. */
  links?: readonly Link[];
  /**
   * For one of those, the links by which its far switch sends on. With this they are protected against
   * that switch's failure too, and `arrivals` must be given the links before.
   */
  beyond?: (link: Link) => readonly Link[];
  /** Those of `links` for which the switch before sends no copy round this one, though it could. */
  unguarded?: readonly Link[];
  exits?: readonly Exit[];
  /** The id in the frames' outermost tag, if they have one. Exits in other VLANs get it changed. */
  tag?: number;
  /** The edge port that the frames come in by, if that can be an exit too. */
  entry?: Port;
  edits?: Edits;
  /** A switch lets `edits` change an IP header only where the flow matches this Ethernet type. */
  ethType?: number;
}

export interface FanOut {
  /** The groups and further flows that the results of `flows` need. Ask for these last. */
  rules(): Rule[];
  /**
   * `flow` with the instructions that run the fan-out, after any actions that it has. With `arrival`
   * it is for the frames that come that way. A second flow, one priority higher, may come with it,
   * and there is none if those frames have nowhere to go.
   */
  flows<Flow extends FlowRule>(flow: Flow, arrival?: Arrival, flooded?: boolean): Flow[];
}

/** A way to send copies of a frame to a switch's links and edge ports. */
export class GroupFanOut implements FanOut {
  readonly #links: readonly Link[];
  readonly #unguarded: readonly Link[] | undefined;
  /** It is for edge ports alone, and never gains a link. */
  readonly #isLocal: boolean;
  readonly #buckets: [portNo: number, bucket: Bucket][] = [];
  /** Actions for the exits that are left to the last two tables. */
  readonly #direct: Action[] = [];
  readonly #untagged: Action[] = [];
  readonly #ethType: number | undefined;
  /** The instructions that most of its flows have. */
  #usual: Instructions | undefined;
  /** For each link, the ways round its far switch, in order of their ids. */
  readonly #guards = new Map<Link, Guard[]>();
  /** The groups that flows have needed so far, by id. */
  readonly #groups = new Map<number, GroupRule>();

  constructor(
    private readonly bypasses: Bypasses,
    private readonly node: Node,
    private readonly groupId: number,
    { links, beyond, unguarded, exits = [], tag, entry, edits = NO_EDITS, ethType }: FanOutOptions,
  ) {
    this.#links = links ?? [];
    this.#unguarded = unguarded;
    this.#isLocal = !links;
    for (const link of this.#links) {
      const guards = beyond?.(link).map((next) => bypasses.guard(link, next)) ?? [];
      this.#guards.set(link, guards.filter((it) => it !== undefined).sort(byGroupId));
    }
    this.#ethType = ethType;
    const copies = exits.map((exit) => ({ exit, tagging: retag(tag, exit), edits: edits(exit) }));
    // In a flow, changes carry over to later outputs, so the unchanged copies go first.
    copies.sort((a, b) => a.edits.length + a.tagging.length - b.edits.length - b.tagging.length);
    for (const {
      exit: { port },
      tagging,
      edits: changes,
    } of copies) {
      const out = output(port === entry ? PortNumber.inPort : port.portNo);
      if (tagging[0] === POP_TAG) this.#untagged.push(...changes, out);
      else if (isBesideGroup(port) && tagging.length < 2)
        this.#direct.push(...changes, ...tagging, out);
      else if (port !== entry && changes.length + tagging.length === 0)
        this.#buckets.push([port.portNo, exitBucket(port)]);
      else this.#buckets.push([port.portNo, bucket([...changes, ...tagging, out])]);
    }
  }

  rules(): Rule[] {
    // Exits are read back from this group, even where every flow runs one of its twins.
    this.#group(this.#links, undefined);
    const rules: Rule[] = [...this.#groups.values()];
    return this.#goesOn
      ? [
          ...rules,
          ...exitFlows(this.node, this.groupId, this.#direct, this.#untagged, this.#ethType),
        ]
      : rules;
  }

  flows<Flow extends FlowRule>(flow: Flow, arrival?: Arrival, flooded: boolean = false): Flow[] {
    const match: Match = merged(arrival?.match, flow.match);
    const round = arrival?.round;
    const links = round
      ? this.#links.filter(
          (link) => !this.bypasses.guard(round, link) || this.#unguarded?.includes(link),
        )
      : this.#links;
    const isIdle = links.length < this.#links.length && links.length + this.#buckets.length === 0;
    if (isIdle && !this.#goesOn && !flow.instructions) return [];
    const variant = (changes: Partial<FlowRule>, wrapped: boolean): Flow => {
      // Even with no links: a group gains them before the flows that run it change.
      const wrapper = wrapped ? "flooded" : undefined;
      const groupId = isIdle ? undefined : this.#group(links, wrapper);
      const hairpins = arrival ? this.#hairpins(arrival.inPort, links, wrapper) : [];
      const instructions = this.#instructions(flow.instructions, groupId, hairpins);
      return Object.assign({}, flow, changes, { instructions });
    };
    const usual = variant({ match }, flooded);
    const { vlanVid } = match;
    const isSafe = typeof vlanVid === "number" && (vlanVid & VID_MASK) < LOWEST_OWN_TAG;
    if (flooded || isSafe || this.#isLocal) return [usual];
    // Frames whose own tag looks like one of ours have to cross links in a wrapper.
    const likeOurs = { ...match, ...ANY_OWN_TAG, ...(typeof vlanVid === "number" && { vlanVid }) };
    return [usual, variant({ match: likeOurs, priority: flow.priority + 1 }, true)];
  }

  #instructions(
    own: Instructions | undefined,
    groupId: number | undefined,
    hairpins: Action[],
  ): Instructions {
    const isUsual = !own && groupId === this.groupId && hairpins.length === 0;
    if (isUsual && this.#usual) return this.#usual;
    const apply = (own?.apply ?? []).concat(
      groupId === undefined ? [] : toGroup(groupId),
      hairpins,
    );
    const instructions =
      own || this.#goesOn
        ? merged(own, { apply, ...(this.#goesOn && toExits(this.groupId)) })
        : { apply };
    if (isUsual) this.#usual = instructions;
    return instructions;
  }

  get #goesOn(): boolean {
    return this.#direct.length + this.#untagged.length > 0;
  }

  /** Actions for a frame from `inPort` to `links` that the group's outputs would skip. */
  #hairpins(inPort: Port, links: readonly Link[], wrapper: "flooded" | undefined): Action[] {
    const actions: Action[] = [];
    const kind = wrapper ?? "plain";
    for (const link of links) {
      const { from } = link;
      const detour = this.bypasses.detour(link);
      if (from === inPort) {
        if (detour) actions.push(linkActions(from)[kind].back);
        else actions.push(wrapper ? toGroup(GroupBase.flooded) : SEND_BACK);
        continue;
      }
      if (detour?.first === inPort) actions.push(linkActions(from)[kind].hairpin);
      for (const guard of this.#guards.get(link) ?? [])
        if (guard.first === inPort) actions.push(guardActions(guard)[kind].hairpin);
    }
    return actions;
  }

  /** Makes the group that sends to `links` and to the exits, and returns its id. */
  #group(links: readonly Link[], wrapper: "flooded" | undefined): number {
    const groupId =
      this.groupId +
      (wrapper ? WRAPPING_GROUP : 0) +
      (links.length < this.#links.length ? PARTIAL_GROUP : 0);
    if (this.#groups.has(groupId)) return groupId;
    const overLinks = links.map(
      ({ from }) =>
        [from.portNo, wrapper ? bucket(overLink(from, wrapper)) : linkBucket(from)] as const,
    );
    const guards: Guard[] = [];
    for (const link of links) guards.push(...(this.#guards.get(link) ?? []));
    const buckets = [...overLinks, ...this.#buckets]
      .sort((a, b) => a[0] - b[0])
      .map(([, it]) => it)
      .concat(
        guards.sort(byGroupId).map((guard) => guardActions(guard)[wrapper ?? "plain"].bucket),
      );
    this.#groups.set(groupId, { dpid: this.node.dpid, groupId, groupType: "all", buckets });
    return groupId;
  }
}

/**
 * On a switch with more ports than a group has buckets, a flow sends to the higher edge ports. The
 * split depends on a port's number alone, so no port moves as others join and leave.
 */
function isBesideGroup({ node, portNo }: Port): boolean {
  return node.ports.size > MAX_BUCKETS && portNo > MAX_BUCKETS / 2;
}

/** Where one fan-out was found to send: each port, with the VLAN id that it is given if that is known. */
export type FoundExit = { portNo: number; vid?: number; untagged: boolean };

/** Reads fan-outs back. */
export function exitReader(found: FoundRules): (groupId: number) => FoundExit[] {
  const idOf = ({ match: { metadata } }: Flow): number =>
    typeof metadata === "object" ? Number(metadata.value) : 0;
  const [direct, untagged] = [Table.exits, Table.untagged].map(
    (table) =>
      new Map(found.flowsIn(table).map((flow) => [idOf(flow), flow.instructions.apply ?? []])),
  );
  const exitsOf = (actions: readonly Action[] = [], bare = false): FoundExit[] => {
    let vid: number | undefined;
    return actions.flatMap((action) => {
      if (action.type === "setField" && action.field === "vlanVid")
        vid = Number(action.value) & VID_MASK;
      return action.type === "output" ? { portNo: action.port, vid, untagged: bare } : [];
    });
  };
  return (groupId) => [
    ...(found.group(groupId)?.buckets ?? []).flatMap(({ actions }) => exitsOf(actions)),
    ...exitsOf(direct.get(groupId)),
    ...exitsOf(untagged.get(groupId), true),
  ];
}

/** The slots of the ports that a fan-out was found to send to over links, and perhaps of its exits. */
export function slotsFedBy(found: FoundRules, groupId: number): number[] {
  const actions = found.group(groupId)?.buckets.flatMap((it) => it.actions) ?? [];
  return actions.flatMap((action) => {
    if (action.type === "output") return action.port % SLOTS;
    const slot = action.type === "group" ? action.groupId - GroupBase.link : -1;
    return slot > 0 && slot < SLOTS ? slot : [];
  });
}
