/**
 * A packet socket gets each frame before tc and nftables do, so their verdicts would count for nothing.
 * A port with such hooks is therefore read behind them. A last nftables chain copies the frames that
 * pass to a TAP of our own, and a socket takes them as they leave by it. A frame that tc has sent
 * through an ifb device skips all hooks on its return, so it is taken as it leaves the ifb.
 */
import { randomBytes } from "node:crypto";
import { Assembler, r0, r1 } from "../../fast-path/assembler.js";
import { ProgramType, Skb } from "../../fast-path/layout.js";
import { type Addon, errorName } from "../../native/addon.js";
import { READ_AREA_BYTES } from "../limits.js";
import type { PortHost, PortOptions } from "../port.js";
import { Ancillary, classicFilter, DISCARD, KEEP, Op } from "./classic-filter.js";
import { decodeLinkReply, encodeLinkRequest, type Link } from "./link-messages.js";
import { addLastChain, type Undo } from "./own-tables.js";
import { Poller } from "./poller.js";
import { ReceiveRing } from "./receive-ring.js";
import { withRouteQueries } from "./route-queries.js";
import { SPARE_RING_BYTES, takeSpareSocket } from "./spare-sockets.js";

/** Tells our copies from what the machine itself sends on the TAP. */
const MARK = 0x62616e79;
/** TUN_F_ flags: checksums, and TCP's segmentation. The kernel segments any other GSO frame. */
const TAP_OFFLOADS = 0x0f;

function must<T = number>(result: T | number, what: string): T {
  if (typeof result === "number" && result < 0) throw new Error(`${what}: ${errorName(result)}`);
  return result as T;
}

export class Detour {
  readonly rings: ReceiveRing[] = [];
  readonly #sockets: number[] = [];
  readonly #undos: Undo[] = [];

  private constructor(private readonly addon: Addon) {}

  /** It takes no frame until `listen`. Throws an error that says what the kernel refused. */
  static async open(addon: Addon, link: Link, ifbs: readonly number[]): Promise<Detour> {
    const detour = new Detour(addon);
    try {
      for (const ifb of ifbs) await detour.#openIfb(ifb, link.index);
      await detour.#openTap(link.name);
      return detour;
    } catch (error) {
      detour.close();
      throw error;
    }
  }

  start(host: PortHost, { clock, log }: PortOptions): void {
    for (const fd of this.#sockets) {
      const recover = (): boolean => this.addon.takeError(fd) === 0;
      const poller = new Poller(this.addon, fd, host, { clock, log }, recover);
      this.#undos.push(() => poller.stop());
    }
  }

  listen(listens: boolean): void {
    for (const fd of this.#sockets) this.addon.seeOutgoing(fd, listens);
  }

  close(): void {
    for (const undo of this.#undos.splice(0).reverse()) undo();
  }

  async #openTap(device: string): Promise<void> {
    const { addon } = this;
    const name = `banyan${randomBytes(4).toString("hex")}`;
    const tap = this.#keep(must(addon.openTap(name), "making a TAP device"));
    must(addon.attachClassicFilter(tap, classicFilter(DISCARD)), "filtering a TAP device");
    addon.swapTapOffloads(tap, TAP_OFFLOADS);
    const replies = await withRouteQueries(addon, (ask) => ask(encodeLinkRequest(0, name)));
    const index = replies.map(decodeLinkReply).at(0)?.index;
    if (index === undefined) throw new Error(`${name} was deleted`);
    const marked = classicFilter(
      [Op.loadWord, Ancillary.mark],
      [Op.ifEqual, MARK, 0, 1],
      KEEP,
      DISCARD,
    );
    await this.#openSocket(index, (fd) => addon.attachClassicFilter(fd, marked));
    this.#undos.push(addLastChain(addon, device, { copy: { index, mark: MARK } }));
  }

  /** Several interfaces may share an ifb, and only eBPF can tell on which a frame arrived. */
  async #openIfb(ifb: number, port: number): Promise<void> {
    const asm = new Assembler();
    asm.load(4, r0, [r1, Skb.arrivalIndex]);
    asm.unless(r0, "==", port, () => asm.return(0));
    asm.return(-1);
    const loaded = this.addon.loadProgram(
      ProgramType.socketFilter,
      asm.finish(),
      new Uint8Array(0),
    );
    const program = this.#keep(must(loaded, "following an ifb device, which needs CAP_BPF"));
    await this.#openSocket(ifb, (fd) => this.addon.attachFilter(fd, program));
  }

  async #openSocket(index: number, filter: (fd: number) => number): Promise<void> {
    const { addon } = this;
    const what = "opening a packet socket";
    const fd = this.#keep(must(await takeSpareSocket(addon), what));
    const memory = must<ArrayBuffer>(addon.mapRing(fd, SPARE_RING_BYTES, READ_AREA_BYTES), what);
    const ring = new ReceiveRing(addon, fd, memory);
    this.#undos.push(() => ring.close());
    must(filter(fd) || addon.bindPacketSocket(fd, index, true), what);
    this.#sockets.push(fd);
    this.rings.push(ring);
  }

  #keep(fd: number): number {
    this.#undos.push(() => this.addon.closeInBackground(fd));
    return fd;
  }
}
