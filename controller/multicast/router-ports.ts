import { Multimap } from "../../src/collections/multimap.js";
import { FAMILIES, type Family } from "../../src/packet/ip.js";
import { carries, type Exit, type Port } from "../network/model.js";
import { ANY_VLAN } from "../pipeline/vlan-tags.js";
import type { MulticastContext } from "./model.js";

/**
 * Where multicast routers are. They get every stream of their VLAN (RFC 4541, section 2.1.2). So does
 * an outside bridge to another cluster, whose viewers we could not otherwise serve.
 */
export class RouterPorts {
  /** VLAN 4096 stands for any that the port carries. */
  readonly #vlans = { 4: new Multimap<Port, number>(), 6: new Multimap<Port, number>() };
  /** Those of them that were `set`. */
  readonly #routers = { 4: new Multimap<Port, number>(), 6: new Multimap<Port, number>() };

  constructor(private readonly context: MulticastContext) {
    context.on("transitChanged", (exit) => FAMILIES.forEach((family) => this.#renew(exit, family)));
  }

  /** The routers of a family: all of them, or those that are in one VLAN. */
  *of(family: Family, only?: number): Iterable<Exit> {
    for (const port of this.#vlans[family].keys()) {
      if (only === undefined)
        for (const vlan of this.#vlans[family].get(port)) yield { port, vlan };
      else if (this.has({ port, vlan: only }, family)) yield { port, vlan: only };
    }
  }

  has({ port, vlan }: Exit, family: Family): boolean {
    const vlans = this.#vlans[family].get(port);
    return (vlans.has(vlan) || vlans.has(ANY_VLAN)) && carries(port, vlan);
  }

  set(exit: Exit, family: Family, present: boolean): void {
    this.#routers[family][present ? "add" : "delete"](exit.port, exit.vlan);
    this.#renew(exit, family);
  }

  #renew({ port, vlan }: Exit, family: Family): void {
    const present =
      this.#routers[family].get(port).has(vlan) ||
      this.context.network.hosts.isTransit({ port, vlan });
    if (present === this.#vlans[family].get(port).has(vlan)) return;
    this.#vlans[family][present ? "add" : "delete"](port, vlan);
    this.context.emit("routerChanged", { port, vlan }, family, present);
  }
}
