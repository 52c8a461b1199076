import { closeSync, writeSync } from "node:fs";
import { constants } from "node:os";
import type { Clock } from "../../../src/time/clock.js";
import type { Addon, Watcher } from "../../native/addon.js";
import { check } from "../faults.js";
import {
  blankLink,
  decodeLinkEvent,
  encodeIngressQdiscRequest,
  encodeLinkRequest,
  isNewIngressFilter,
  type Link,
  LINK_EVENTS,
  type LinkEvent,
  linkEventFilter,
} from "./link-messages.js";
import { isEvent, Protocol } from "./netlink.js";

/** Sending on a shaped link fails often, and each query takes a lock in the kernel. */
const MIN_MS_BETWEEN_QUERIES = 1;
/** Shared by all monitors, since a message is decoded before the next is read. */
const buffer = Buffer.alloc(32_768);

/**
 * Follows one interface: by index while it exists, even through a rename, and by name while it
 * does not. Events and the replies to our queries share one socket, so they stay in order.
 */
export class LinkMonitor {
  link: Link | undefined;
  onChange: () => void = () => undefined;
  /** Settings that `link` does not hold may have changed. */
  onReconfigure: (hasNewIngressFilter: boolean) => void = () => undefined;
  readonly #addon: Addon;
  readonly #name: string;
  readonly #clock: Clock;
  readonly #fd: number;
  readonly #watcher: Watcher;
  #lastQuery = -Infinity;
  #closed = false;

  constructor(addon: Addon, name: string, clock: Clock) {
    this.#addon = addon;
    this.#name = name;
    this.#clock = clock;
    this.#fd = check(addon.openNetlink(Protocol.route, LINK_EVENTS), name);
    this.#watcher = addon.watch(this.#fd, (failed) => {
      if (failed) addon.setWatching(this.#watcher, true);
      this.#drain();
    });
    this.query();
  }

  /** kbit/s, or 0 when the driver does not say. */
  speed(): number {
    return this.link ? 1000 * Math.max(0, this.#addon.linkSpeed(this.#fd, this.link.name)) : 0;
  }

  /** Whether GRO chains the frames that arrive, as ethtool's rx-gro-list has it do. */
  chainsFrames(): boolean {
    return this.link !== undefined && this.#addon.chainsFrames(this.#fd, this.link.name) === 1;
  }

  /** Asks now. The kernel may delay the event for a lost carrier by a second, but never a reply. */
  query(): void {
    if (this.#closed) return;
    this.#ask();
    this.#drain();
  }

  /** Queries at the next turn of the event loop. */
  querySoon(): void {
    const now = this.#clock.now();
    if (now - this.#lastQuery < MIN_MS_BETWEEN_QUERIES) return;
    this.#lastQuery = now;
    this.#clock.soon(() => this.query());
  }

  close(): void {
    this.#closed = true;
    this.#addon.unwatch(this.#watcher);
    closeSync(this.#fd);
  }

  #ask(): void {
    writeSync(this.#fd, encodeLinkRequest(this.link?.index ?? 0, this.#name));
  }

  #drain(): void {
    const before = this.link;
    let [overflowed, hasNews, hasNewFilter] = [false, false, false];
    while (!this.#closed) {
      const length = this.#addon.read(this.#fd, buffer, 0, buffer.length);
      if (length >= 0) {
        const event = decodeLinkEvent(buffer.subarray(0, length));
        const isOfPeer = event?.link?.kind === "veth" && event.index !== this.link?.index;
        hasNews ||= isEvent(buffer) && !isOfPeer;
        hasNewFilter ||= this.link?.hasIngressQdisc === true && isNewIngressFilter(buffer);
        if (event && !event.isQdisc) this.#apply(event);
        else if (event && event.index === this.link?.index) this.#ask();
      } else if (length === -constants.errno.ENOBUFS) {
        overflowed = true;
      } else {
        break;
      }
    }
    if (overflowed) this.query();
    // A link that has just failed is left alone, since more questions would delay its failover.
    if (this.#closed || (before?.up && this.link?.up === false)) return;
    const isNew = this.link?.index !== before?.index;
    if (isNew || (this.link && (hasNews || overflowed))) this.onReconfigure(hasNewFilter);
  }

  /** Whether a message describes an interface in full, under the name that we wait for. */
  #isAwaited({ name, alternativeNames = [], mtu }: Partial<Link> = {}): boolean {
    return mtu !== undefined && (name === this.#name || alternativeNames.includes(this.#name));
  }

  #apply({ index, link: attributes }: LinkEvent): void {
    const before = this.link;
    if (before ? index !== before.index : !this.#isAwaited(attributes)) return;
    const link = attributes && { ...(before ?? blankLink(index)), ...attributes };
    this.link = link;
    if (!link) this.#addon.detachFilter(this.#fd);
    else if (!before) this.#addon.attachClassicFilter(this.#fd, linkEventFilter(index));
    if (!before) writeSync(this.#fd, encodeIngressQdiscRequest(index));
    // The filter may have hidden a new interface with the name. And a query makes the kernel
    // finish starting a link at once.
    if (!link || (link.isStarting && !before?.isStarting)) this.#ask();
    this.onChange();
  }
}
