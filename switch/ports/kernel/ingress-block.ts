/**
 * Keeps an interface's frames from the machine's own network stack. They are dropped as they enter IP
 * or ARP, by when a VLAN or a macvlan that is stacked on the interface has taken its own.
 */
import { existsSync } from "node:fs";
import { codeOf, messageOf } from "../../../src/errors/user-error.js";
import type { Logger } from "../../../src/log/logger.js";
import { loadAddon } from "../../native/addon.js";
import { addLastChain, blockStack, type Undo } from "./own-tables.js";

interface Target {
  index: number;
  name: string;
  /** Read from sysfs where the port does not know. */
  hasMaster?: boolean;
}

/** The logs that have been told of a failure. Every port of a switch would fail alike. */
const warned = new WeakSet<Logger>();

export class IngressBlock {
  readonly #undos: Undo[] = [];
  #blocked: string | undefined;

  constructor(private readonly log: Logger) {}

  /** Moves the block to this interface, or lifts it. */
  follow(link: Target | undefined): void {
    const wanted = link && `${link.index} ${link.hasMaster === false ? "" : link.name}`;
    if (wanted === this.#blocked) return;
    this.#blocked = wanted;
    const old = this.#undos.splice(0);
    if (link) this.#block(link);
    for (const undo of old) undo();
  }

  #block({ index, name: port, hasMaster }: Target): void {
    try {
      const addon = loadAddon();
      this.#undos.push(blockStack(addon, index));
      // A bridge or a bond would take every frame before IP could drop it.
      if (hasMaster ?? existsSync(`/sys/class/net/${port}/master`)) {
        this.#undos.push(addLastChain(addon, port, { drops: true }));
      }
    } catch (error) {
      this.#warnOfFailure(port, codeOf(error) ?? messageOf(error));
      return;
    }
    if (!loadAddon().hasIpv4Address(port)) return;
    this.log.warn(
      { port },
      "the machine cannot be reached at a port's own IP address: move that to a tap: port",
    );
  }

  #warnOfFailure(port: string, error: string): void {
    // The interface has just gone, and its port will hear of that.
    if (error === "ENOENT" && this.#undos.length > 0) return;
    if (warned.has(this.log)) return;
    warned.add(this.log);
    const needs = error === "EPERM" ? "CAP_NET_ADMIN" : "the addon, and Linux 5.12 with nftables";
    this.log.warn(
      { port, error },
      `the machine's own stack gets the ports' frames, whatever the flows say: blocking that needs ${needs}`,
    );
  }
}
