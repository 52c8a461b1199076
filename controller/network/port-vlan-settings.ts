import {
  formatVlans,
  hasVlans,
  vlanList,
  type CarriedVlans,
  type VlanSettings,
} from "../../src/files/vlans.js";
import type { Collection } from "../store/state-keeper.js";
import type { NetworkContext } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import { portKey, UNTAGGED, type PortAddress, type PortVlans } from "./model.js";
import { VlanSet } from "./vlan-set.js";

/** As the snapshot holds it. A list of VLANs may be text, such as "20,30-39". */
interface SavedVlans extends PortAddress {
  nativeVlan?: number;
  taggedVlans?: readonly number[] | string;
}

const UNTAGGED_ONLY: PortVlans = { native: UNTAGGED, tagged: VlanSet.of([]) };

/**
 * Which VLANs each port is to carry. What was set while running goes before the config file, and that
 * before the topology file. Once any port has VLANs, a port with no settings carries only untagged
 * frames: it would otherwise be a way into every VLAN.
 */
export class PortVlanSettings {
  /** These three are by port key, and cover switches that are not connected too. */
  readonly #configured: ReadonlyMap<string, VlanSettings>;
  readonly #inForce = new Map<string, VlanSettings>();
  readonly #withVlans = new Set<string>();
  readonly #saved: Collection<SavedVlans>;

  constructor(
    context: NetworkContext,
    ports: readonly (PortAddress & VlanSettings)[],
    expected: ExpectedTopology,
  ) {
    const files = [...expected.hosts, ...ports.map((port) => [portKey(port), port] as const)];
    this.#configured = new Map(files.filter(([, settings]) => hasVlans(settings)));
    for (const [key, settings] of this.#configured) this.#apply(key, settings);
    this.#saved = context.collection<SavedVlans>("portVlans", portKey);
    for (const saved of this.#saved.values()) {
      const taggedVlans = vlanList.optional().parse(saved.taggedVlans);
      this.#apply(portKey(saved), { nativeVlan: saved.nativeVlan, taggedVlans });
    }
  }

  /** No port has VLANs. */
  get areUnused(): boolean {
    return this.#withVlans.size === 0;
  }

  /** Undefined returns a port to what the files say. Settings with neither key pass every frame. */
  set({ dpid, portNo }: PortAddress, settings: VlanSettings | undefined): void {
    const key = portKey({ dpid, portNo });
    this.#apply(key, settings ?? this.#configured.get(key));
    if (!settings) return void this.#saved.delete(key);
    const { nativeVlan, taggedVlans: tagged } = settings;
    const taggedVlans = tagged?.length ? formatVlans(tagged) : tagged;
    this.#saved.put({ dpid, portNo, nativeVlan, taggedVlans });
  }

  /** Undefined for a port that passes every frame as it is. */
  of(port: PortAddress): PortVlans | undefined {
    const { nativeVlan: native, taggedVlans = "all", untaggedOnly } = this.shownFor(port);
    if (untaggedOnly) return UNTAGGED_ONLY;
    if (taggedVlans !== "all") return { native, tagged: VlanSet.of(taggedVlans) };
    return native === undefined ? undefined : { native, tagged: VlanSet.allBut(native) };
  }

  shownFor(port: PortAddress): CarriedVlans {
    if (this.areUnused) return {};
    const settings = this.#inForce.get(portKey(port));
    if (!settings) return { taggedVlans: [], untaggedOnly: true };
    const { nativeVlan, taggedVlans = [] } = settings;
    return hasVlans(settings) ? { nativeVlan, taggedVlans } : {};
  }

  #apply(key: string, settings: VlanSettings | undefined): void {
    if (settings) this.#inForce.set(key, settings);
    else this.#inForce.delete(key);
    if (settings && hasVlans(settings)) this.#withVlans.add(key);
    else this.#withVlans.delete(key);
  }
}

export function describeVlans(vlans: CarriedVlans): string {
  const { nativeVlan, taggedVlans = "all", untaggedOnly } = vlans;
  if (untaggedOnly) return "only untagged frames";
  const native = nativeVlan === undefined ? [] : `native VLAN ${nativeVlan}`;
  const listed = taggedVlans.length === 0 ? [] : `tagged VLANs ${formatVlans(taggedVlans)}`;
  return [native, taggedVlans === "all" ? "every VLAN" : listed].flat().join(" and ") || "no VLAN";
}
