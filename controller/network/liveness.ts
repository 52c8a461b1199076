/**
 * Turns BFD on between switches that have it, and takes a link out of the network when either end says
 * that it is not live. The switches have already gone round the failure, so there is time to learn
 * whether it is a false alarm, the link, or the whole far switch.
 */
import type { BfdSetting, BfdStatus } from "../../src/openflow/bfd-settings.js";
import {
  bfdRequest,
  decodeOutcome,
  encodeCall,
  supportsBfd,
} from "../../src/openflow/management.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Node, Port } from "./model.js";
import type { Ports } from "./ports.js";

/**
 * After a false alarm a session needs three packets to come up again. So before we believe a
 * failure, its two ends must answer us this often, by turns and with pauses between. On a busy
 * machine that takes longer, as the handshake does.
 */
const RECOVERY = { answers: 6, pauseMs: 25 };
/** Waits are counted in ticks, so that our own stall is not taken for a switch's. */
const TICK_MS = 25;
/** For a switch that does not answer: 1.6 s. By then BFD has found its idle links dead too. */
const UNANSWERED_TICKS = 64;
/** How long an update waits for a switch that has lost its last link. */
const ISOLATED_TICKS = 1;
/** A switch is asked which sessions are up this long after a request, and then every `everyMs`. */
const SESSION_CHECK = { afterMs: 1_500, everyMs: 30_000 };

const hasBfd = ({ node: { connection } }: Port): boolean =>
  connection !== undefined && supportsBfd(connection.description);

/** Empty if the switch cannot say. */
async function readBfd(node: Node): Promise<BfdStatus[]> {
  if (!node.connection || !supportsBfd(node.connection.description)) return [];
  return node.connection
    .read("experimenter", encodeCall("bfd", {}))
    .then((reply) => decodeOutcome([reply]) as BfdStatus[])
    .catch(() => []);
}

async function hearsPeer({ node, portNo }: Port): Promise<boolean> {
  const status = (await readBfd(node)).find((each) => each.portNo === portNo);
  return (status?.session?.detectionTime ?? 0) > 0;
}

export class Liveness {
  /** Ports whose BFD setting is to be sent, each with the far end of its cable if it has one. */
  #due = new Map<Port, Port | undefined>();
  /** The port numbers whose sessions each switch last said were up. */
  readonly #sessions = new WeakMap<Node, ReadonlySet<number>>();

  /** The ends of each suspected port's link that hear the other. A new failure starts afresh. */
  readonly #suspicions = new WeakMap<Port, Set<Port>>();

  constructor(
    private readonly context: NetworkContext,
    private readonly setting: BfdSetting,
    private readonly graph: Graph,
    private readonly ports: Ports,
  ) {
    const { on, clock } = context;
    on("portLiveness", (port) => !port.live && port.role === "link" && this.#suspect(port));
    on(
      "portRole",
      (port) =>
        port.role === "edge" && (port.facesSwitch || !port.live) && this.#request(port, undefined),
    );
    // A switch that has restarted has no sessions.
    on("nodeConnected", (node) => node.links.forEach(({ from, to }) => this.watch(from, to)));
    on("portRole", ({ node }, previous) => {
      const isIsolated =
        previous === "link" && [...node.ports.values()].every(({ role }) => role !== "link");
      if (isIsolated) this.#ask(node, ISOLATED_TICKS, () => undefined);
    });
    clock.every(SESSION_CHECK.everyMs, () =>
      graph.nodes.forEach((node) => this.#readSessions(node)),
    );
  }

  /** Sets BFD on the cable between two ports. */
  watch(a: Port, b: Port): void {
    this.#request(a, b);
    this.#request(b, a);
  }

  /** Whether its switch has said that BFD is up on `port`. Only Banyan's switches can say. */
  isWatched(port: Port): boolean {
    return port.live && (this.#sessions.get(port.node)?.has(port.portNo) ?? false);
  }

  /** A session that comes up brings traffic at once, so the rules go first. */
  #request(port: Port, far: Port | undefined): void {
    if (!hasBfd(port)) return;
    const isFirst = this.#due.size === 0;
    this.#due.set(port, far);
    if (isFirst) this.context.rules.whenApplied(() => this.#sendRequests());
  }

  #sendRequests(): void {
    const due = this.#due;
    this.#due = new Map();
    const nodes = new Set<Node>();
    for (const [port, far] of due) {
      const isStale =
        this.graph.port(port) !== port || (far ? !far.node.connection : port.role !== "edge");
      if (isStale || !hasBfd(port)) continue;
      port.node.connection?.send(
        bfdRequest(port.portNo, far && hasBfd(far) ? this.setting : "off"),
      );
      nodes.add(port.node);
    }
    this.context.clock.after(SESSION_CHECK.afterMs, () =>
      nodes.forEach((node) => this.#readSessions(node)),
    );
  }

  #readSessions(node: Node): void {
    if (node.links.size === 0) return;
    void readBfd(node).then((statuses) => {
      const up = statuses.filter(({ session }) => session?.state === "up");
      this.#sessions.set(node, new Set(up.map(({ portNo }) => portNo)));
    });
  }

  #suspect(port: Port): void {
    const { peer } = port;
    if (!peer) return;
    const hearing = new Set<Port>();
    this.#suspicions.set(port, hearing);
    const confirm = (left: number): void => {
      if (port.live || port.role !== "link" || this.#suspicions.get(port) !== hearing) return;
      if (left === 0) {
        // Ends that hear each other are in their handshake, which a full queue makes slow.
        return hearing.size === 2 ? confirm(RECOVERY.answers) : this.#judge(port, "it is not live");
      }
      const end = left % 2 === 0 ? peer : port;
      const { node } = end;
      void hearsPeer(end).then((hears) => (hears ? hearing.add(end) : hearing.delete(end)));
      this.#ask(node, UNANSWERED_TICKS, (answered) => {
        if (answered && left === 1) confirm(0);
        else if (answered) this.context.clock.after(RECOVERY.pauseMs, () => confirm(left - 1));
        else
          for (const { from, to } of node.links)
            for (const each of [to, from]) this.#judge(each, `${node.name} does not answer`);
      });
    };
    confirm(RECOVERY.answers);
  }

  /** Calls back once, with whether the switch answers in time. If not, updates stop waiting for it. */
  #ask(node: Node, ticks: number, done: (answered: boolean) => void): void {
    const { clock, reconciler } = this.context;
    let left = ticks;
    const timer = clock.every(TICK_MS, () => {
      if (--left > 0) return;
      timer.cancel();
      reconciler.stopWaitingFor(node.dpid);
      done(false);
    });
    node.connection?.barrier((confirmed) => {
      if (!confirmed || left === 0) return;
      timer.cancel();
      done(true);
    });
  }

  #judge(port: Port, reason: string): void {
    if (port.role === "link" && !port.live) this.ports.silence(port, reason);
  }
}
