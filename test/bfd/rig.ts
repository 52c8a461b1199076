import { silentLogger } from "../../src/log/logger.js";
import { flowQuery } from "../../src/openflow/builders.js";
import { PortState } from "../../src/openflow/constants.js";
import { parseRuleFile } from "../../src/openflow/text/index.js";
import { isBfdFrame, readBfd } from "../../src/packet/bfd.js";
import { Frame } from "../../src/packet/frame.js";
import { MemoryPort } from "../../switch/ports/memory-port.js";
import { UserspaceBackend } from "../../switch/userspace/userspace-backend.js";
import { FakeClock } from "../support/fake-clock.js";

export const [HOST, LINK, BACKUP] = [1, 2, 3];
export const DATA = Buffer.from("02000000000202000000000188b5".padEnd(120, "0"), "hex");
export const isBfd = (data) => isBfdFrame(Frame.from(data));

const RULES = `
group add group_id=1,type=ff,bucket=watch_port:${LINK},output:${LINK},bucket=watch_port:${BACKUP},output:${BACKUP}
in_port=${HOST},actions=group:1
in_port=${LINK},actions=output:${HOST}`;

/** A switch in a process of its own, which can be frozen or killed. */
export class End {
  /** The LIVE bit of each port status for the link. */
  reports: boolean[] = [];
  /** How many other frames each port has sent, and the link's BFD packets. */
  sent = { [HOST]: 0, [LINK]: 0, [BACKUP]: 0 };
  packets = [];
  /** Whether a frame that it sends on the link arrives. */
  passes: (data) => boolean = () => true;
  delay = 0;
  peer: End;
  backend: UserspaceBackend;
  ports: Record<number, MemoryPort>;
  #process: { held?: (() => void)[] };

  constructor(private clock: FakeClock) {
    this.boot();
  }

  /** Starts afresh. The old process says nothing more. */
  boot() {
    if (this.#process) this.freeze();
    const process: { held?: (() => void)[] } = (this.#process = {});
    const gate = (task) => () => (process.held ? process.held.push(task) : task());
    const clock = {
      ...this.clock,
      soon: (task) => this.clock.soon(gate(task)),
      after: (wait, task) => {
        let isCancelled = false;
        this.clock.after(
          wait,
          gate(() => isCancelled || task()),
        );
        return { cancel: () => void (isCancelled = true) };
      },
    };
    this.backend = new UserspaceBackend({ clock, log: silentLogger });
    this.ports = {};
    for (const portNo of [HOST, LINK, BACKUP]) {
      const port = (this.ports[portNo] = new MemoryPort(`p${portNo}`, clock, { mac: portNo }));
      port.onSend = (data) => this.#onSend(portNo, data);
      this.backend.addPort(portNo, port);
    }
    this.backend.start({
      packetIn() {},
      flowRemoved() {},
      portStatus: ({ port }) => this.reports.push((port.state & PortState.live) !== 0),
    });
    for (const { message } of parseRuleFile(RULES)) this.backend[message.type](message);
  }

  freeze() {
    this.#process.held = [];
  }

  resume({ timersFirst = true } = {}) {
    const { held } = this.#process;
    this.#process.held = undefined;
    for (const task of timersFirst ? held : held.toReversed()) task();
  }

  set(setting, setter: "operator" | "controller" = "controller") {
    this.backend.setBfd(LINK, setter, setting);
  }

  get live() {
    const { state } = this.backend.portDescriptions().find(({ portNo }) => portNo === LINK);
    return (state & PortState.live) !== 0;
  }

  get session() {
    return this.backend.bfdStatus()[0]?.session;
  }

  async lookups() {
    return (await this.backend.aggregateStats(flowQuery())).packetCount;
  }

  #onSend(portNo, data) {
    if (isBfd(data)) this.packets.push(readBfd(Frame.from(data)));
    else this.sent[portNo]++;
    if (portNo !== LINK || !this.passes(data)) return;
    this.clock.after(this.delay, () => this.peer.ports[LINK].inject(data));
  }
}

/** Two switches with a link between them. Each fails over to a port that leads nowhere. */
export function pair({ setting = {} as object | null, delay = 0 } = {}) {
  const clock = new FakeClock();
  const a = new End(clock);
  // Two processes never start in the same instant.
  clock.advance(3);
  const b = new End(clock);
  Object.assign(a, { peer: b, delay });
  Object.assign(b, { peer: a, delay });
  if (setting) for (const end of [a, b]) end.set(setting);
  clock.advance(2000);

  /** From now on, what `end` sends crosses a slow link with a queue of `limit` frames. */
  function congest(end, { frameMs, limit }) {
    const departures = [];
    end.passes = (data) => {
      const now = clock.now();
      while (departures[0] <= now) departures.shift();
      if (departures.length >= limit) return false;
      const start = departures.at(-1) ?? now;
      departures.push(start + (isBfd(data) ? frameMs / 20 : frameMs));
      end.delay = delay + start - now;
      return true;
    };
  }

  /** Sends a frame every `gap` ms from the hosts of `senders`. */
  function stream(milliseconds, { gap = 1, senders = [a] } = {}) {
    for (let time = 0; time < milliseconds; time += gap) {
      for (const end of senders) end.ports[HOST].inject(DATA);
      clock.advance(gap);
    }
  }
  return { clock, a, b, congest, stream };
}
