/**
 * Decides how long a failed link stays. Its bypass is carrying its traffic, and a working path is
 * left only for one that the switches have confirmed. So:
 *
 *   held      While a switch is away, new paths could need rules that it cannot be given. Paths then
 *             go on taking a failed link, for as long as its bypass works.
 *   in use    Paths have left it, but it keeps its rules until every tree has done so too.
 */
import type { ReconcilerEvents } from "../flows/reconciler.js";
import type { LayerContext } from "../runtime/context.js";
import type { Control } from "./control.js";
import type { NetworkEvents } from "./events.js";
import type { Graph } from "./graph.js";
import type { Link, Port } from "./model.js";

type Test = (link: Link) => boolean;

interface BypassState {
  /** Whether a failed cable has a way round that works. */
  readonly hasWayRound: Test;
  /** The hops round a link, or with `next` round the switch between the two, whether they work or not. */
  readonly hopsRound: (link: Link, next?: Link) => readonly Link[];
}

export class FailedLinks {
  /** Whoever lays the bypasses sets this. */
  bypasses: BypassState = { hasWayRound: () => false, hopsRound: () => [] };
  readonly #alarmed = new WeakSet<Link>();
  readonly #users: Test[] = [];
  /** Those that paths have left, in an update that the switches have confirmed. */
  readonly #left = new WeakSet<Link>();

  constructor(
    { on, rules }: LayerContext<NetworkEvents & ReconcilerEvents>,
    private readonly graph: Graph,
    private readonly control: Control,
  ) {
    graph.held = () => this.#held();
    on("controlChanged", () => graph.review());
    on("portLiveness", (port) => graph.laid.has(port) && control.away.size > 0 && graph.review());
    on("portRole", (port) => this.#checkUse(port));
    on("topologyChanged", ({ added, failed, working }) => {
      for (const link of working) if (!graph.failed.has(link)) this.#alarmed.delete(link);
      for (const link of [...added, ...failed]) this.#left.delete(link);
      const left = [...graph.failed].filter((link) => !graph.links.has(link.from));
      if (left.length > 0) rules.whenApplied(() => left.forEach((link) => this.#left.add(link)));
    });
    const retire = (): void => graph.retire(this.#unused());
    on("updated", () => this.#unused().length > 0 && rules.compute(retire));
  }

  /** Keeps a failed link's rules for as long as `uses` says, which is asked after each update. */
  keepWhile(uses: Test): void {
    this.#users.push(uses);
  }

  /**
   * Whether a link has failed in a way that its switches noticed, so that they use its bypasses. Once
   * true it stays so: if the link is mended, they go back to it by themselves.
   */
  isAlarmed(link: Link): boolean {
    if (!this.graph.failed.has(link)) return false;
    if ([link.from, link.to].some(({ role, live }) => role === "down" || !live))
      this.#alarmed.add(link).add(link.reverse);
    return this.#alarmed.has(link);
  }

  /**
   * Whether frames may still be crossing a failed link, or a broken way round it. Switches go on using
   * these for want of anything better: a link may work one way, and an alarm may be false.
   * With `next`, whether they may be getting round the switch between the two.
   */
  mayStillCarry(link: Link, next?: Link): boolean {
    const { graph, control } = this;
    const mayWork = (hop: Link): boolean =>
      graph.laid.get(hop.from) === hop &&
      [hop.from, hop.to].every(({ role, node }) => role !== "down" && control.mayForward(node));
    const round = this.bypasses.hopsRound(link, next);
    return (!next && mayWork(link)) || (round.length > 0 && round.every(mayWork));
  }

  #held(): ReadonlySet<Link> {
    const { graph, control } = this;
    const alarmed = [...graph.failed].filter((link) => this.isAlarmed(link));
    return new Set(control.away.size > 0 ? alarmed.filter(this.bypasses.hasWayRound) : []);
  }

  #unused(): Link[] {
    const { graph, control } = this;
    // An away switch's groups and bypasses name links for as long as it lives.
    if (control.away.size > 0) return [];
    const isInUse = (link: Link): boolean =>
      !this.#left.has(link) || graph.links.has(link.from) || this.#users.some((uses) => uses(link));
    const inUse = [...graph.failed].filter(isInUse);
    const needed = new Set(inUse.flatMap((link) => [link, ...this.bypasses.hopsRound(link)]));
    return [...graph.failed].filter((link) => !needed.has(link) && !needed.has(link.reverse));
  }

  /** A link's rules must not stay on a port that faces hosts, or on a new port with its number. */
  #checkUse(port: Port): void {
    for (const link of this.graph.laidFrom(port.node)) {
      const { from } = link;
      if (from === port ? port.role === "edge" : from.portNo === port.portNo)
        this.graph.discard(from);
    }
  }
}
