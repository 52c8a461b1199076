/**
 * Knows which switches can be given rules. One whose connection is closed or hung cannot, but it
 * forwards on by the rules that it has. It is then away: nothing that it takes part in may change.
 */
import type { Timer } from "../../src/time/clock.js";
import type { ConnectionEvents } from "../core/connections.js";
import type { ReconcilerEvents } from "../flows/reconciler.js";
import type { LayerContext } from "../runtime/context.js";
import type { NetworkEvents } from "./events.js";
import type { Graph } from "./graph.js";
import type { Node } from "./model.js";

/** One spell in which a switch is out of control. */
interface Absence {
  readonly since: number;
  /** Counts the times that it was lost, so that an update which began earlier does not end it. */
  losses: number;
  /** Runs from the latest sign that it is forwarding. */
  awaited?: Timer;
}

/** A switch that was forwarding out of control, and falls silent, may only have lost its links. */
const REPAIR_GRACE_MS = 600_000;
/** A switch that is being stopped closes its connection first, and may forward for this long. */
const STOPPING_MS = 2_000;

export class Control {
  readonly #absences = new Map<Node, Absence>();
  #away: ReadonlySet<Node> | undefined;

  constructor(
    private readonly context: LayerContext<NetworkEvents & ConnectionEvents & ReconcilerEvents>,
    graph: Graph,
  ) {
    const { on } = context;
    const change = (dpid: bigint, isLost: boolean): void => {
      const node = graph.nodes.get(dpid);
      if (node && isLost) this.lose(node);
      else if (node) this.#regain(node);
    };
    on("switchDisconnected", ({ dpid }) => change(dpid, true));
    on("switchLagging", ({ dpid }, lagging) => change(dpid, lagging));
    on("nodeConnected", (node) => this.#regain(node));
    on("portRole", () => (this.#away = undefined));
    on("topologyChanged", ({ removedNodes }) => {
      for (const node of removedNodes) this.#absences.delete(node);
    });
  }

  /** The switches out of control. */
  get lost(): Iterable<Node> {
    return this.#absences.keys();
  }

  /**
   * The switches out of control that working links still join to one under control. Any other is
   * dead or cut off, and nothing that we do can harm its hosts.
   */
  get away(): ReadonlySet<Node> {
    if (this.#away) return this.#away;
    const lost = [...this.lost];
    const away = new Set(lost.filter((node) => neighboursOf(node).some((it) => this.has(it))));
    for (const node of away) for (const it of neighboursOf(node)) if (!this.has(it)) away.add(it);
    return (this.#away = away);
  }

  /** Whether a switch takes the rules that it is sent. */
  has(node: Node): boolean {
    return !this.#absences.has(node);
  }

  /** Whether a switch is under control, or there is reason to think that it is alive all the same. */
  mayForward(node: Node): boolean {
    return this.has(node) || this.away.has(node) || this.#absences.get(node)?.awaited !== undefined;
  }

  /** Whether a switch cannot tell us what its hosts send, though a live link shows that it forwards. */
  forwardsUnseen(node: Node): boolean {
    return !this.has(node) && [...node.links].some(({ to }) => to.role === "link" && to.live);
  }

  /** A switch out of control has been seen to forward. */
  noteForwarding(node: Node): void {
    const absence = this.#absences.get(node);
    if (!absence || this.context.clock.now() - absence.since < STOPPING_MS) return;
    absence.awaited?.cancel();
    absence.awaited = this.context.clock.after(REPAIR_GRACE_MS, () => {
      absence.awaited = undefined;
      if (this.#absences.get(node) === absence) this.#changed(node);
    });
  }

  lose(node: Node): void {
    const absence = this.#absences.get(node);
    if (absence) {
      absence.losses++;
    } else {
      this.#absences.set(node, { since: this.context.clock.now(), losses: 1 });
      this.#changed(node);
    }
  }

  /** Remembers which plan each switch out of control was left with. `first` is what they hold now. */
  track<Plan>(first: Plan): HeldPlans<Plan> {
    return new HeldPlans(this.context, this.#absences, first);
  }

  /** It is back once it has been sent what it missed. */
  #regain(node: Node): void {
    const absence = this.#absences.get(node);
    const losses = absence?.losses;
    if (!absence) return;
    this.context.rules.whenApplied(() => {
      if (this.#absences.get(node) !== absence || absence.losses !== losses) return;
      this.#absences.delete(node);
      this.#changed(node);
    });
  }

  #changed(node: Node): void {
    this.#away = undefined;
    this.context.emit("controlChanged", node);
  }
}

/** For something whose rules follow from a plan, such as a tree: the plan that each switch holds. */
export class HeldPlans<Plan> {
  #held: WeakMap<object, Plan> | undefined;

  constructor(
    private readonly context: Pick<LayerContext<NetworkEvents>, "rules">,
    private readonly absences: ReadonlyMap<Node, object>,
    private applied: Plan,
  ) {}

  /** The rules for `plan` have been set. */
  set(plan: Plan): void {
    this.context.rules.whenApplied(() => {
      for (const absence of this.absences.values()) {
        this.#held ??= new WeakMap();
        if (!this.#held.has(absence)) this.#held.set(absence, this.applied);
      }
      this.applied = plan;
    });
  }

  /** The last plan that a switch confirmed before it was lost. Undefined while it is under control. */
  at(node: Node): Plan | undefined {
    const absence = this.absences.get(node);
    return absence && (this.#held?.get(absence) ?? this.applied);
  }
}

function neighboursOf({ ports }: Node): Node[] {
  return [...ports.values()].flatMap(({ role, peer }) => (role === "link" && peer?.node) || []);
}
