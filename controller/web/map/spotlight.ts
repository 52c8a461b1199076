/** What lights up on the map for the thing that is chosen. */
import type { End, Hop, HostInfo } from "../../api/schemas.js";
import { endsOfPath, exitId, hostId, hostsWithId, linkId } from "../network.js";
import type { View } from "../view.js";

/** Something on a port: a host by its `hostId`, or else a static member or a router. */
export interface Attached {
  id: string;
  name: string;
  at: End & { vlan?: number };
}

export function attachedHost(host: HostInfo): Attached {
  return { id: hostId(host.mac, host.vlan), name: host.name, at: host };
}

export class Spotlight {
  /** The parts that each element plays, by its id. */
  readonly roles = new Map<string, Set<string>>();
  /** What must be drawn, even while hosts are hidden. */
  readonly attached: Attached[] = [];

  constructor(view: View) {
    const { selection, network } = view;
    if (!selection) return;
    const { kind, id } = selection;
    if (kind === "group") this.#group(view, id);
    else if (kind === "path") this.#path(view, id);
    else this.#cast(id, "chosen");
    const chosen = hostsWithId(network, id).map(attachedHost);
    for (const host of chosen) this.#cast(host.id, "chosen");
    this.attached.push(
      ...chosen,
      ...network.hosts.filter((it) => it.dpid === id).map(attachedHost),
    );
    const link = network.links.find(({ a, b }) => linkId(a, b) === id);
    for (const hop of link?.bypass ?? []) this.#hop(hop, "bypass");
  }

  #group({ network, trees = [] }: View, address: string): void {
    const cutOff = new Set(trees.flatMap((tree) => tree.cutOff.map(exitId)));
    const { members = [], routers = [] } =
      network.groups.find(({ group }) => group === address) ?? {};
    const receivers = [
      ...members.map((at) => ({
        id: at.host && hostId(at.host, at.vlan),
        name: at.name ?? (at.static ? "static" : "?"),
        at,
      })),
      ...routers.map((at) => ({ id: undefined, name: "router", at })),
    ];
    for (const { name, at, id = `${name}@${exitId(at)}` } of receivers) {
      this.#attach({ id, name, at }, cutOff.has(exitId(at)) ? "cutOff" : "member");
    }
    for (const { host, vlan, name, entry, hops } of trees) {
      this.#attach({ id: hostId(host, vlan), name, at: { ...entry, vlan } }, "source");
      for (const hop of hops) {
        this.#hop(hop, "tree");
        for (const detour of hop.bypass ?? []) this.#hop(detour, "bypass");
      }
    }
  }

  #path({ network, path }: View, id: string): void {
    const [from, to] = endsOfPath(network, id);
    const broken = path.error ?? path.data?.obstacle;
    if (from) this.#attach(attachedHost(from), "source");
    if (to) this.#attach(attachedHost(to), broken ? "cutOff" : "member");
    for (const hop of broken ? [] : (path.data?.hops ?? [])) this.#hop(hop, "tree");
  }

  #attach(attached: Attached, role: string): void {
    this.attached.push(attached);
    this.#cast(attached.id, role);
    this.#cast(attached.at.dpid, role === "cutOff" ? "stranded" : "tree");
  }

  #hop({ from, to }: Hop, role: "tree" | "bypass"): void {
    for (const id of [linkId(from, to), from.dpid, to.dpid]) this.#cast(id, role);
    if (role !== "tree") return;
    const forwards = from.dpid === to.dpid ? from.port < to.port : from.dpid < to.dpid;
    this.#cast(linkId(from, to), forwards ? "forwards" : "backwards");
  }

  #cast(id: string, role: string): void {
    this.roles.set(id, (this.roles.get(id) ?? new Set<string>()).add(role));
  }
}
