import { Multimap } from "../../src/collections/multimap.js";
import { portKey, type PortAddress } from "../network/model.js";
import type { MulticastContext } from "./model.js";

/** The MAC addresses that are blocked on each port. They are neither members nor routers there. */
export class BlockedHosts {
  readonly #macs = new Multimap<string, number>();

  constructor(private readonly context: MulticastContext) {}

  has(port: PortAddress, mac: number): boolean {
    return this.#macs.get(portKey(port)).has(mac);
  }

  set(address: PortAddress, mac: number, blocked: boolean): void {
    if (blocked === this.has(address, mac)) return;
    this.#macs[blocked ? "add" : "delete"](portKey(address), mac);
    const port = this.context.network.port(address);
    if (port) this.context.emit("blockChanged", port, mac, blocked);
  }
}
