/**
 * Finds out whether a host, or one stream of its, is still on its port. The host is asked first. If
 * it does not answer, its switch copies us whatever it sends. Counters would not do: Open vSwitch's
 * are up to half a second old.
 */
import { merged } from "../../src/collections/merged.js";
import { Multimap } from "../../src/collections/multimap.js";
import type { Match } from "../../src/openflow/fields.js";
import { IP_ETH_TYPE, readIpHeader, type Ip } from "../../src/packet/ip.js";
import { vidOf } from "../../src/packet/vlan.js";
import type { Packet } from "../core/switch.js";
import type { FlowRule } from "../flows/rules.js";
import type { Control } from "../network/control.js";
import { exitKey } from "../network/passages.js";
import { portKey, UNTAGGED, type Exit, type Host, type Port } from "../network/model.js";
import { TO_CONTROLLER } from "./base-flows.js";
import type { PipelineContext } from "./events.js";
import { CookieKind, cookieOf } from "./ids.js";
import { askByArp, askByMld } from "./questions.js";
import { hostFlow } from "./source-table.js";
import { Priority } from "./tables.js";
import { tagMatch } from "./vlan-tags.js";

/** Not the cookie of a host's own flows, so that a restart takes no watch for a host. */
const COOKIE = cookieOf(CookieKind.host, 1);
/** A host that answers within this time is spared the copies. */
const ANSWER_MS = 5;
/** The silence that ends a first challenge. */
const FIRST_SILENCE_MS = { host: 20, stream: 100 };
/** Each challenge that is repelled makes the next need a longer one, up to this. */
const LONGEST_SILENCE_MS = 2_000;
/** A contest is forgotten this long after its last challenge. */
const CONTEST_MS = 10_000;
/** The longest wait for a switch to show that no sign is still on its way to us. */
const BARRIER_MS = 200;
/** Ends the copies of a busy stream even if we die meanwhile. */
const WATCH_SECONDS = 5;

/** A host, or only what it sends from one source address to one group. */
export interface Subject {
  readonly host: Host;
  readonly stream?: { readonly source: Ip; readonly group: Ip };
}

export interface Watch {
  /** Whether the switch is connected and has the flows, so that silence means something. */
  isInForce(): boolean;
  stop(): void;
}

/** `isFirst` is set for the first challenge of a contest that the holder wins. */
export type Verdict = (inUse: boolean, isFirst: boolean) => void;

/** The challenges of one port against one subject. */
interface Contest {
  since: number;
  /** The latest sign of the subject. */
  heardAt: number;
  challengedAt: number;
  wasRepelled: boolean;
  /** Those who wait for the challenge that is under way. */
  waiting?: Verdict[];
}

interface Listener extends Subject {
  readonly onSign: () => void;
}

const placeKey = (exit: Exit, mac: number): string => `${exitKey(exit)}/${mac}`;

export class Presence {
  readonly #listeners = new Multimap<string, Listener>();
  readonly #contests = new Map<string, Contest>();
  #watches = 0;

  constructor(
    private readonly context: PipelineContext,
    private readonly control: Control,
  ) {
    const { clock } = context;
    clock.every(CONTEST_MS, () => {
      for (const [key, { challengedAt, waiting }] of this.#contests)
        if (!waiting && clock.now() - challengedAt > CONTEST_MS) this.#contests.delete(key);
    });
  }

  /** Takes note of a frame from an edge port. */
  heard(port: Port, { ethSrc, data }: Packet): void {
    const key = placeKey({ port, vlan: vidOf(data) ?? UNTAGGED }, ethSrc);
    for (const { stream, onSign } of [...this.#listeners.get(key)]) {
      const header = stream && readIpHeader(data);
      if (header?.source === stream?.source && header?.destination === stream?.group) onSign();
    }
  }

  /** Calls back with whether a subject that `challenger` lays claim to is still in use where it is. */
  challenge(subject: Subject, challenger: Port, done: Verdict): void {
    const now = this.context.clock.now();
    const contest = this.#contest(subject, challenger);
    if (contest.waiting?.push(done)) return;
    const patience = Math.min(contest.heardAt - contest.since, LONGEST_SILENCE_MS);
    const decide = (inUse: boolean, verdict: Verdict): void => {
      const isFirst = inUse && !contest.wasRepelled;
      contest.wasRepelled ||= inUse;
      verdict(inUse, isFirst);
    };
    if (now < contest.heardAt + patience / 4) return decide(true, done);
    const waiting = (contest.waiting = [done]);
    this.check(subject, patience > 0 ? contest.heardAt + patience : now, (inUse) => {
      contest.waiting = undefined;
      if (inUse) contest.heardAt = this.context.clock.now();
      for (const verdict of waiting) decide(inUse, verdict);
    });
  }

  /** Makes `challenger` wait for the longest silence, counted from `heardAt`. */
  resist(subject: Subject, challenger: Port, heardAt: number): void {
    const contest = this.#contest(subject, challenger);
    contest.since = -Infinity;
    contest.heardAt = Math.max(contest.heardAt, heardAt);
  }

  /**
   * Calls back at the first sign of a subject, or when it has been silent until `deadline`. On a switch
   * that forwards unseen it counts as in use: what lays claim to it may have come round a loop.
   */
  check(subject: Subject, deadline: number, done: (inUse: boolean) => void): void {
    const { clock, rules } = this.context;
    const { host, stream } = subject;
    const { node } = host.port;
    let watch: Watch | undefined;
    let isOver = false;
    const finish = (inUse: boolean): void => {
      if (isOver) return;
      isOver = true;
      stopListening();
      watch?.stop();
      done(inUse);
    };
    const stopListening = this.#listen({ ...subject, onSign: () => finish(true) });
    const conclude = (): void => {
      if (isOver) return;
      const unheard = (): void => finish(this.control.forwardsUnseen(node));
      if (!node.connection || !watch?.isInForce()) return unheard();
      node.connection.barrier(unheard);
      clock.after(BARRIER_MS, unheard);
    };
    const startWatch = (): void => {
      if (isOver) return;
      watch = this.#copy(subject, WATCH_SECONDS);
      rules.whenApplied(() => {
        if (isOver) return;
        // A decision may have dropped the first answer. Nothing keeps these from the watch.
        if (!stream) for (const ask of [askByArp, askByMld]) ask(host, host.port);
        const least = FIRST_SILENCE_MS[stream ? "stream" : "host"];
        clock.after(Math.max(least, deadline - clock.now()), conclude);
      });
    };
    if (!stream && askByArp(host, host.port)) clock.after(ANSWER_MS, startWatch);
    else startWatch();
  }

  /** Lets a silent subject's frames pass, and calls `onSign` for each, until it is stopped. */
  watch(subject: Subject, onSign: () => void = () => undefined): Watch {
    const stopListening = this.#listen({ ...subject, onSign });
    const watch = this.#copy(subject, 0);
    return {
      ...watch,
      stop() {
        stopListening();
        watch.stop();
      },
    };
  }

  #listen(listener: Listener): () => void {
    const key = placeKey(listener.host, listener.host.mac);
    this.#listeners.add(key, listener);
    return () => this.#listeners.delete(key, listener);
  }

  #copy({ host, stream }: Subject, hardTimeout: number): Watch {
    const { rules } = this.context;
    const name = `watch/${this.#watches++}`;
    const priority = Priority.exception + (stream ? 2 : 1);
    const tags = host.vlan === UNTAGGED ? [{}, tagMatch(0)] : [{}];
    const flows = tags.map((tag): FlowRule => {
      const flow = hostFlow(host, priority, merged(tag, stream ? streamMatch(stream) : {}));
      const instructions = { apply: TO_CONTROLLER, ...flow.instructions };
      return { ...flow, instructions, cookie: COOKIE, hardTimeout };
    });
    rules.set(name, flows);
    const { node, dpid } = host.port;
    return {
      isInForce: () => !!node.connection && rules.stateOf(flows[0], dpid) === "installed",
      stop: () => rules.delete(name),
    };
  }

  #contest({ host, stream }: Subject, challenger: Port): Contest {
    const now = this.context.clock.now();
    const key = [
      placeKey(host, host.mac),
      stream?.source,
      stream?.group,
      portKey(challenger),
    ].join();
    const fresh = { since: now, heardAt: -Infinity, challengedAt: now, wasRepelled: false };
    const contest = this.#contests.get(key) ?? fresh;
    contest.challengedAt = now;
    this.#contests.set(key, contest);
    return contest;
  }
}

function streamMatch({ source, group }: NonNullable<Subject["stream"]>): Match {
  return typeof group === "number"
    ? { ethType: IP_ETH_TYPE[4], ipv4Src: Number(source), ipv4Dst: group }
    : { ethType: IP_ETH_TYPE[6], ipv6Src: BigInt(source), ipv6Dst: group };
}
