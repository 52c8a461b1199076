/** The ports as the kernel's programs know them: where they are attached, and what they send to. */
import type { Logger } from "../../src/log/logger.js";
import { type Addon, errorName } from "../native/addon.js";
import type { Drops } from "../userspace/drops.js";
import type { SwitchPort } from "../userspace/ports/switch-port.js";
import type { KernelCache } from "./kernel-cache.js";
import { PortSlot } from "./layout.js";

interface Attachment {
  readonly interfaceIndex: number;
  link?: number;
  failure?: string;
}

export class KernelPorts {
  readonly #attachments = new Map<SwitchPort, Attachment>();
  /** By the number of their PortSlot. */
  readonly #slots: SwitchPort[] = [];
  /** Those whose sends have failed since `checkCarriers`. */
  readonly #failing = new Set<SwitchPort>();

  constructor(
    private readonly addon: Addon,
    private readonly kernel: KernelCache,
    private readonly log: Logger,
  ) {}

  /**
   * Whether the programs see the port's frames; if not, begins to attach them. That holds the
   * kernel's lock on all interfaces for milliseconds, so a port that needs no cache is spared it.
   */
  attach(port: SwitchPort): boolean {
    const known = this.#attachments.get(port);
    if (known) return known.link !== undefined;
    const { interfaceIndex, kernel } = port.device;
    if (!interfaceIndex || !kernel) return false;
    const attachment: Attachment = { interfaceIndex };
    this.#attachments.set(port, attachment);
    void this.addon.attachIngress(this.kernel.actionProgram, interfaceIndex).then((link) => {
      const isWanted = this.#attachments.get(port) === attachment;
      const result = isWanted && link >= 0 ? kernel.setFilter(this.kernel.lookupProgram) : link;
      if (isWanted && result >= 0) attachment.link = link;
      else if (link >= 0) this.addon.closeInBackground(link);
      if (!isWanted || result >= 0) return;
      attachment.failure = `it could not be attached to port ${port.portNo} (${errorName(result)})`;
      this.log.warn({ port: port.device.name, error: errorName(result) }, "no fast path on a port");
    });
    return false;
  }

  /** The ports on which a chain has met an entry with edits, since the last call. */
  takeChained(): SwitchPort[] {
    return this.#slots.slice(0, PortSlot.count).filter((_, n) => this.kernel.takeChained(n));
  }

  failureAt(port: SwitchPort): string | undefined {
    return this.#attachments.get(port)?.failure;
  }

  /** The number by which entries know this port. Too high if there are too many. */
  slotOf(port: SwitchPort): number {
    let index = this.#slots.indexOf(port);
    if (index < 0) index = this.#slots.push(port) - 1;
    if (index < PortSlot.count) this.#describe(port, index);
    return index;
  }

  /** Takes in qdiscs that have come or gone. */
  refresh(): void {
    this.#slots.slice(0, PortSlot.count).forEach((port, index) => this.#describe(port, index));
  }

  collect(drops: Drops): void {
    for (let index = 0; index < Math.min(this.#slots.length, PortSlot.count); index++) {
      const port = this.#slots[index];
      const sends = this.kernel.takeSends(index);
      port.received.add(sends.received.packets, sends.received.bytes);
      const gsoLength = this.kernel.takeGsoLength(index);
      if (gsoLength > 0) port.bfd.noteGsoFrame(gsoLength);
      port.countKernelSends(sends);
      if (sends.failed > 0) this.#failing.add(port);
    }
    const failedEdits = this.kernel.takeFailedEdits();
    if (failedEdits > 0) drops.count("sendFailed", failedEdits);
  }

  /**
   * Linux may delay the news of a lost carrier, so a port whose send failed is asked. Returns whether
   * any of them has its carrier.
   */
  checkCarriers(): boolean {
    const ports = [...this.#failing];
    this.#failing.clear();
    for (const { device } of ports) device.kernel?.checkCarrier();
    this.refresh();
    return ports.some(({ device }) => device.status.up);
  }

  /** Tells BFD that the counters may have moved. */
  checkTraffic(): void {
    for (const port of this.#slots) port.bfd.checkTraffic();
  }

  /** Lets go of the ports and interfaces that have gone. No entry may be left, nor any count. */
  keepOnly(ports: readonly SwitchPort[]): void {
    this.#slots.length = 0;
    for (const [port, { interfaceIndex, link }] of this.#attachments) {
      if (ports.includes(port) && port.device.interfaceIndex === interfaceIndex) continue;
      this.#attachments.delete(port);
      port.device.kernel?.setFilter(undefined);
      if (link !== undefined) this.addon.closeInBackground(link);
    }
  }

  /** Behind a qdisc a failure means a full queue, and says nothing of the carrier. */
  #describe({ device }: SwitchPort, index: number): void {
    this.kernel.setPort(index, device.interfaceIndex ?? 0, device.kernel?.hasQdisc() === false);
  }
}
