import { VLAN_PRESENT } from "../../../src/openflow/constants.js";
import { payloadOf } from "../../../src/packet/sender.js";
import { portKey, type Port } from "../fabric/model.js";
import { Priority, Table } from "../fabric/pipeline.js";
import { flow } from "../fabric/plumbing.js";
import { MAX_VLANS_PER_PORT } from "./limits.js";
import type { MulticastContext } from "./model.js";

/** A frame's VLAN tags in hex, without their priorities. Empty for an untagged frame. */
export type Tags = string;

export const UNTAGGED: Tags = "";

const VID_MASK = 0xfff;
const DEEPEST_STACK = 2;

const tagOf = (ethType: number, vid: number): Tags => (ethType * 0x10000 + vid).toString(16);

export const customerTag = (vid: number): Tags => tagOf(0x8100, vid & VID_MASK);

export function tagsOf(frame: Uint8Array): Tags {
  const end = Math.min(payloadOf(frame).offset - 2, 12 + 4 * DEEPEST_STACK);
  let tags = UNTAGGED;
  for (let at = 12; at < end; at += 4) {
    const vid = ((frame[at + 2] << 8) | frame[at + 3]) & VID_MASK;
    if (vid !== 0) tags += tagOf((frame[at] << 8) | frame[at + 1], vid);
  }
  return tags;
}

export function outerVlan(tags: Tags): number | undefined {
  return tags === UNTAGGED ? undefined : parseInt(tags.slice(4, 8), 16);
}

/**
 * The VLANs in which each port's hosts have joined groups: they hear only queries with their tags.
 * Each leaves a flow that changes nothing, from which a restarted controller learns it again.
 */
export class Vlans {
  /** The most recently heard come last. They outlast a loss of carrier, as the hosts' joins do. */
  readonly #heard = new WeakMap<Port, Set<Tags>>();

  constructor(private readonly context: MulticastContext) {
    context.events.on("portRole", (port) => this.#mark(port));
  }

  on(port: Port): Tags[] {
    return [UNTAGGED, ...(this.#heard.get(port) ?? [])];
  }

  note(port: Port, tags: Tags): void {
    if (tags === UNTAGGED) return;
    const heard = this.#heard.get(port) ?? new Set();
    const known = heard.delete(tags);
    this.#heard.set(port, heard.add(tags));
    if (heard.size > MAX_VLANS_PER_PORT) {
      const [oldest] = heard;
      heard.delete(oldest);
      this.context.refuse("tooManyVlans", port, "too many VLANs; one is no longer queried");
    }
    if (!known) this.#mark(port);
  }

  #mark(port: Port): void {
    const heard = this.#heard.get(port);
    if (!heard) return;
    const vids = new Set([...heard].flatMap((tags) => outerVlan(tags) ?? []));
    const marks = [...vids].map((vid) => {
      const match = { inPort: port.portNo, vlanVid: VLAN_PRESENT | vid };
      return flow(port.dpid, Table.snoop, Priority.general, match, { goto: Table.source });
    });
    this.context.rules.set(`vlans/${portKey(port)}`, port.role === "edge" ? marks : []);
  }
}
