import { payloadOf } from "../../../../src/packet/sender.js";
import { CUSTOMER_TAG, VID_MASK } from "../../../../src/packet/vlan.js";
import { MAX_HOSTS } from "../../../limits.js";
import { MAX_VLANS_PER_PORT } from "../../../multicast/limits.js";
import { outerVlan, refuse } from "../../../multicast/model.js";
import {
  carries,
  listedVlans,
  portKey,
  UNTAGGED,
  untaggedVlanOf,
  type Port,
} from "../../../network/model.js";
import type { Collection } from "../../../store/state-keeper.js";
import type { FabricContext } from "../../context.js";

/** A frame's VLAN tags in hex, without their priorities. Empty for a frame that is in no VLAN. */
export type Tags = string;

const DEEPEST_STACK = 2;

const tagOf = (ethType: number, vid: number): Tags => (ethType * 0x10000 + vid).toString(16);

export const tagsFor = (vlan: number): Tags => (vlan === UNTAGGED ? "" : tagOf(CUSTOMER_TAG, vlan));

export function tagsOf(frame: Uint8Array): Tags {
  const end = Math.min(payloadOf(frame).offset - 2, 12 + 4 * DEEPEST_STACK);
  let tags = "";
  for (let at = 12; at < end; at += 4) {
    const vid = ((frame[at + 2] << 8) | frame[at + 3]) & VID_MASK;
    if (vid === 0) break;
    tags += tagOf((frame[at] << 8) | frame[at + 1], vid);
  }
  return tags;
}

/** The VLANs in which each port is queried: a host hears only queries with its own tags. */
export class Vlans {
  onChanged: (port: Port) => void = () => undefined;

  /** The most recently heard come last. They outlast restarts and lost carrier, as hosts' joins do. */
  readonly #heard: Collection<{ port: string; tags: Tags[] }>;

  constructor(private readonly context: FabricContext) {
    const { on, collection } = context;
    this.#heard = collection("vlans", ({ port }) => port);
    on("hostAdded", ({ port, vlan }) => {
      const known = this.on(port);
      const isNew = !known.some((tags) => outerVlan(tags) === vlan);
      if (isNew && known.length < MAX_VLANS_PER_PORT) this.note(port, tagsFor(vlan));
    });
  }

  /** Those that its hosts have been heard in, and those in its settings unless it is a wide trunk. */
  on(port: Port): Tags[] {
    const isWide = !port.vlans || port.vlans.tagged.size >= MAX_VLANS_PER_PORT;
    const listed = isWide ? [untaggedVlanOf(port) ?? []].flat() : listedVlans(port);
    const heard = this.#heard
      .get(portKey(port))
      ?.tags.filter((tags) => carries(port, outerVlan(tags)));
    return [...new Set([...listed.map(tagsFor), ...(heard ?? [])])];
  }

  note(port: Port, tags: Tags): void {
    const key = portKey(port);
    const heard = this.#heard.get(key)?.tags;
    if (tags === tagsFor(untaggedVlanOf(port) ?? UNTAGGED)) return;
    if (!heard && this.#heard.size >= MAX_HOSTS) {
      const [oldest] = this.#heard.values();
      this.#heard.delete(oldest.port);
    }
    const at = heard?.indexOf(tags) ?? -1;
    if (at >= 0) return void heard?.push(...heard.splice(at, 1));
    if (heard?.length === MAX_VLANS_PER_PORT) {
      refuse(this.context, "tooManyVlans", port, "too many VLANs; one is no longer queried");
    }
    this.#heard.put({ port: key, tags: [...(heard ?? []), tags].slice(-MAX_VLANS_PER_PORT) });
    this.onChanged(port);
  }
}
