/** Keeps up with what others set up on a port's interface, and has its hooks apply to the port. */
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../../src/errors/user-error.js";
import type { Timer } from "../../../src/time/clock.js";
import type { Addon } from "../../native/addon.js";
import type { PortOptions } from "../port.js";
import { Detour } from "./detour.js";
import type { Intake } from "./intake.js";
import type { Link } from "./link-messages.js";
import type { LinkMonitor } from "./link-monitor.js";
import { keepSpareSockets } from "./spare-sockets.js";
import { PLAIN_INTERFACE, type Survey, survey } from "./survey.js";
import { userChainsOn, watchUserChains } from "./user-chains.js";

/** Linux sends no event for a TCX program, or for another namespace. So traffic prompts a survey too. */
const RESURVEY = { frames: 256, milliseconds: 10_000 } as const;
/** A detour outlasts its hooks by this long, since a hook is often replaced in two steps. */
const LINGER_MS = 1000;

export class InterfaceSetup {
  surveyed: Survey = PLAIN_INTERFACE;
  /** Anything that `surveyed` or `obstacle` gives has changed. */
  onChange: () => void = () => undefined;
  readonly #stopWatching: () => void;
  readonly #releaseSpares: () => void;
  #chains: Record<"in" | "out", string[]> = { in: [], out: [] };
  #hasGroList = false;
  /** What the detour was made for, or failed for. */
  #detourKey: string | undefined;
  #lingering: Timer | undefined;
  #updates = Promise.resolve();
  #isUpdateWaiting = false;
  #frames = 0;
  #surveyedAt = -Infinity;
  #closed = false;

  constructor(
    private readonly addon: Addon,
    private readonly monitor: LinkMonitor,
    private readonly intake: Intake,
    private readonly options: PortOptions,
  ) {
    this.#stopWatching = watchUserChains(addon, () => {
      if (!this.#readChains()) return;
      if (this.#chains.in.length > 0) this.#pause();
      void this.#update();
    });
    this.#releaseSpares = keepSpareSockets(addon);
    monitor.onReconfigure = (hasNewIngressFilter) => {
      if (hasNewIngressFilter) this.#pause();
      void this.refresh();
    };
  }

  /** Resolves once the port follows the interface as it is now. */
  refresh(): Promise<void> {
    const hasGroList = this.monitor.chainsFrames();
    if (hasGroList !== this.#hasGroList) {
      this.#hasGroList = hasGroList;
      this.onChange();
    }
    this.#readChains();
    return this.#update();
  }

  noteFrames(count: number): void {
    this.#frames += count;
    if (this.#frames < RESURVEY.frames) return;
    if (this.options.clock.now() > this.#surveyedAt + RESURVEY.milliseconds) void this.#update();
  }

  /** See `KernelAccess`. Linux skips the egress hook of nftables for what a TCX program sends. */
  obstacle(direction: "in" | "out"): string | undefined {
    const hook = (direction === "in" ? this.#ingressHooks() : this.#chains.out).at(0);
    if (hook) return `has ${hook} on its ${direction === "in" ? "ingress" : "egress"}`;
    if (direction === "out") return undefined;
    if (this.intake.isPaused || this.intake.isDetoured) return "has hooks that are changing";
    return this.#hasGroList ? "has rx-gro-list on" : undefined;
  }

  close(): void {
    this.#closed = true;
    this.#lingering?.cancel();
    this.#stopWatching();
    this.#releaseSpares();
  }

  /** Until the next update, so that a fast flow cannot rush past a new hook. */
  #pause(): void {
    if (this.intake.isDetoured || this.#detourKey !== undefined) return;
    this.intake.isPaused = true;
    this.onChange();
  }

  #ingressHooks(): string[] {
    return [...this.surveyed.hooks, ...this.#chains.in];
  }

  /** Returns whether they have changed. */
  #readChains(): boolean {
    const name = this.monitor.link?.name ?? "";
    const chains = { in: userChainsOn(name, "in"), out: userChainsOn(name, "out") };
    if (isDeepStrictEqual(chains, this.#chains)) return false;
    this.#chains = chains;
    this.onChange();
    return true;
  }

  /** One runs at a time, and one more waits for it at most. */
  #update(): Promise<void> {
    [this.#frames, this.#surveyedAt] = [0, this.options.clock.now()];
    if (this.#isUpdateWaiting) return this.#updates;
    this.#isUpdateWaiting = true;
    return (this.#updates = this.#updates.then(async () => {
      this.#isUpdateWaiting = false;
      const { link } = this.monitor;
      try {
        if (!this.#closed) this.#take(link ? await survey(this.addon, link) : PLAIN_INTERFACE);
        if (!this.#closed) await this.#followHooks(link);
      } catch (error) {
        const details = { port: link?.name, error: messageOf(error) };
        this.options.log.warn(details, "cannot read what tc has set up on a port");
      }
      this.intake.isPaused &&= this.#isUpdateWaiting;
    }));
  }

  #take(surveyed: Survey): void {
    if (isDeepStrictEqual(surveyed, this.surveyed)) return;
    this.surveyed = surveyed;
    this.intake.uppers = surveyed.uppers;
    this.onChange();
  }

  async #followHooks(link: Link | undefined): Promise<void> {
    const { ifbs, sharesIfb } = this.surveyed;
    const isWanted = link !== undefined && this.#ingressHooks().length > 0;
    const key = isWanted ? JSON.stringify([link.index, link.name, ifbs, sharesIfb]) : undefined;
    if (key === this.#detourKey) return;
    this.#detourKey = key;
    this.#lingering?.cancel();
    if (!link) {
      this.intake.setDetour(undefined);
    } else if (isWanted) {
      const detour = await this.#openDetour(link);
      if (this.#closed) detour?.close();
      else this.intake.setDetour(detour);
    } else {
      this.#lingering = this.options.clock.after(LINGER_MS, () => this.intake.setDetour(undefined));
    }
  }

  async #openDetour(link: Link): Promise<Detour | undefined> {
    try {
      if (this.surveyed.sharesIfb) throw new Error("one ifb device serves both of its directions");
      return await Detour.open(this.addon, link, this.surveyed.ifbs);
    } catch (error) {
      this.options.log.warn(
        { port: link.name, error: messageOf(error) },
        `the switch gets a port's frames whatever ${this.#ingressHooks().join(" or ")} on its ingress does with them`,
      );
      return undefined;
    }
  }
}
