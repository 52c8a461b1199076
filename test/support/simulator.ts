/**
 * A whole network in memory under a fake clock: the real controller, agents and datapaths, joined
 * by OpenFlow bytes and memory ports. Frames cross it in no time, unless a cable has a `delay`.
 * Control messages take `latency`.
 * With a `seed`, each switch has a latency of its own, and reorders changes between barriers.
 */
import { randomFrom } from "../../bench/random.js";
import { defaultSettings } from "../../controller/fabric/settings.js";
import { Instance } from "../../controller/instance.js";
import { LOOP_PROBE_MAC } from "../../controller/network/probes.js";
import { decodeSnapshot, replayJournal } from "../../controller/store/snapshot-format.js";
import { memoryChannelPair } from "../../src/channel/memory-channel.js";
import { flowQuery } from "../../src/openflow/builders.js";
import { decodeMessage, encodeMessage } from "../../src/openflow/codec.js";
import { MeterId } from "../../src/openflow/constants.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import { formatFlow, formatGroup, formatMeter } from "../../src/openflow/text/index.js";
import { BROADCAST_MAC, readMac } from "../../src/packet/addresses.js";
import { BFD_MAC } from "../../src/packet/bfd.js";
import { LLDP_ETH_TYPE } from "../../src/packet/lldp.js";
import { payloadOf } from "../../src/packet/sender.js";
import { loadTopology } from "../../src/topology/index.js";
import { Agent } from "../../switch/agent/agent.js";
import { MemoryPort } from "../../switch/ports/memory-port.js";
import { UserspaceBackend } from "../../switch/userspace/userspace-backend.js";
import { FakeClock } from "./fake-clock.js";

const isMod = ({ type }) => /^(flow|group|meter)Mod$/.test(type);
const isLldp = (frame) => payloadOf(frame).ethType === LLDP_ETH_TYPE;
const isProbe = (frame) =>
  isLldp(frame) || readMac(frame, 6) === LOOP_PROBE_MAC || readMac(frame, 0) === BFD_MAC;

const FULL = {
  flowMod: "FLOW_MOD_FAILED.TABLE_FULL",
  groupMod: "GROUP_MOD_FAILED.OUT_OF_GROUPS",
  meterMod: "METER_MOD_FAILED.OUT_OF_METERS",
};

/** A frame of an experimental Ethernet type, with a number to tell it by. */
export function plainFrame(from: number, to: number, { serial = 0, tags = [], length = 60 } = {}) {
  const frame = Buffer.alloc(length + 4 * tags.length);
  frame.writeUIntBE(to, 0, 6);
  frame.writeUIntBE(from, 6, 6);
  tags.forEach((tag, n) => frame.writeUInt32BE(0x8100_0000 + tag, 12 + 4 * n));
  frame.writeUInt16BE(0x88b5, 12 + 4 * tags.length);
  frame.writeUInt32BE(serial, 14 + 4 * tags.length);
  return frame;
}

export class SimulatedHost {
  /** Everything but probes. */
  received: Buffer[] = [];
  /** The LLDP probes. */
  probes: Buffer[] = [];
  /** The VLAN id that it tags its frames with, if any. */
  vid?: number;
  onReceive?: (frame: Buffer) => void;
  port;

  constructor(
    public name,
    public mac,
    public ip,
  ) {}

  plugInto(port) {
    this.port = port;
    port.onSend = (data) => {
      const frame = Buffer.from(data);
      if (isLldp(frame)) this.probes.push(frame);
      if (isProbe(frame)) return;
      this.received.push(frame);
      this.onReceive?.(frame);
    };
  }

  send(frame) {
    this.port.inject(frame);
  }

  get tags() {
    return this.vid === undefined ? [] : [this.vid];
  }
}

export class SimulatedCable {
  /** False for a cable that has carrier but carries nothing. */
  passing = true;
  /** An end whose frames are lost. */
  deafTo;
  /** Which frames it loses, as a full queue would. */
  loses: (frame) => boolean = () => false;
  mtu = 9000;
  /** Milliseconds that a frame takes to cross it. */
  delay = 0;
  /** Everything but probes, in both directions. */
  carried: Buffer[] = [];

  constructor(
    public names,
    public ends,
    clock,
  ) {
    for (const [near, far] of [ends, ends.toReversed()]) {
      near.onSend = (frame) => {
        if (!this.passing || this.deafTo === near || this.loses(frame)) return;
        if (frame.length > this.mtu + 18) return;
        if (!isProbe(frame)) this.carried.push(Buffer.from(frame));
        if (this.delay === 0) far.inject(frame);
        else clock.after(this.delay, () => far.inject(frame));
      };
    }
  }

  get up() {
    return this.ends.every((end) => end.status.up);
  }

  set(up: boolean) {
    for (const end of this.ends) end.setStatus({ up });
  }
}

/**
 * Somebody else's switch: it floods whatever it gets, except LLDP, to its ports that forward. That
 * takes time, or a frame that goes round a loop would stop the clock.
 */
export class DeskSwitch {
  /** The fabric's ports that it is cabled to. */
  uplinks = [];
  /** Those of them on which it neither forwards nor listens. */
  discarding = new Set();
  protected sockets = new Set();

  constructor(protected clock) {}

  uplink(port, forwarding = true) {
    this.uplinks.push(port);
    if (!forwarding) this.discarding.add(port);
    port.onSend = (frame) => this.forward(port, frame);
    return port;
  }

  attach(host: SimulatedHost) {
    const socket = { inject: (frame) => this.forward(socket, frame) };
    host.plugInto(socket);
    this.sockets.add(socket);
  }

  protected forward(from, frame) {
    if (isLldp(frame) || this.discarding.has(from)) return;
    const copy = Buffer.from(frame);
    this.clock.after(0.2, () => {
      for (const port of this.uplinks)
        if (port !== from && !this.discarding.has(port)) port.inject(copy);
      for (const socket of this.sockets) if (socket !== from) socket.onSend(copy);
    });
  }
}

export class SimulatedSwitch {
  ports = new Map();
  /** What the controller has sent it, and what it has sent the controller. */
  commands = [];
  reports = [];
  latency = 1;
  /** How long what it sends waits before the controller reads it. It may only grow. */
  backlog = 0;
  /** Whether it answers a change with an error instead of making it. */
  rejects: (message) => boolean = () => false;
  /** Whether it keeps a message from the controller. */
  hides: (message) => boolean = () => false;
  agent;
  backend;
  #channel;
  #waiting;
  #thaws = [];
  /** True while its connection loses everything, without being closed. */
  cutOff = false;

  constructor(
    private network,
    public name,
    public dpid,
  ) {
    if (network.random) this.latency = 0.2 + network.random(60) / 10;
  }

  port(portNo) {
    if (!this.ports.has(portNo)) {
      const mac = 0x0a00_0000_0000 + Number(this.dpid) * 0x10000 + portNo;
      const port = new MemoryPort(`${this.name}-eth${portNo}`, this.network.clock, { mac });
      this.ports.set(portNo, port);
      this.backend?.addPort(portNo, port);
    }
    return this.ports.get(portNo);
  }

  /** A port that nothing is plugged into. */
  newPort() {
    return this.port(Math.max(0, ...this.ports.keys()) + 1);
  }

  /** Starts it with empty tables, also when it was running. */
  async boot() {
    await this.halt();
    const { clock } = this.network;
    const log = this.network.logger({ from: this.name });
    this.backend = new UserspaceBackend({ clock, log });
    this.agent = new Agent({ dpid: this.dpid, backend: this.backend, clock, log });
    await this.agent.start();
    for (const [portNo, port] of this.ports) this.backend.addPort(portNo, port);
  }

  async halt() {
    this.disconnect();
    await this.agent?.stop();
    this.agent = this.backend = undefined;
  }

  connect() {
    this.disconnect();
    const { clock } = this.network;
    const [ours, theirs] = memoryChannelPair(clock);
    const [command, report] = [theirs.send.bind(theirs), ours.send.bind(ours)];
    const { random } = this.network;
    const take = ([bytes, xid]) => {
      if (this.cutOff) return;
      if (this.#waiting) return void this.#waiting.push(() => take([bytes, xid]));
      const message = decodeMessage(bytes);
      if (!isMod(message) || !this.rejects(message)) return command(message, xid);
      const { errorType, code } = new OpenFlowError(FULL[message.type]);
      ours.send({ type: "error", errorType, code, data: bytes.subarray(0, 64) }, xid);
    };
    /** Changes that were sent together, with nothing else between them. */
    let run;
    theirs.send = (message, xid) => {
      // A real channel encodes at once, so that is when a bad message throws.
      const sent = [encodeMessage(message, xid), xid];
      this.commands.push(message);
      if (random && isMod(message) && run?.at === clock.now()) {
        return void run.mods.splice(random(run.mods.length + 1), 0, sent);
      }
      const mods = [sent];
      run = isMod(message) ? { at: clock.now(), mods } : undefined;
      clock.after(this.latency, () => mods.forEach(take));
    };
    ours.send = (message, xid) => {
      if (this.cutOff || this.#waiting || this.hides(message)) return;
      this.reports.push(message);
      if (this.backlog === 0) return report(message, xid);
      const bytes = encodeMessage(message, xid);
      clock.after(this.backlog, () => report(decodeMessage(bytes), xid));
    };
    this.#channel = ours;
    this.agent.accept(ours);
    this.network.runtime.connections.accept(theirs);
  }

  disconnect() {
    this.#channel?.close("unplugged by the test");
    this.#channel = undefined;
  }

  /** Stops it, with its connection open: what it is sent waits, and it sends nothing. */
  freeze() {
    this.#waiting = [];
    for (const port of this.ports.values()) {
      const [inject, onSend] = [port.inject.bind(port), port.onSend];
      port.inject = (frame) => this.#waiting.push(inject.bind(null, Buffer.from(frame)));
      port.onSend = () => {};
      this.#thaws.push(() => Object.assign(port, { inject, onSend }));
    }
  }

  thaw() {
    const waiting = this.#waiting;
    this.#waiting = undefined;
    for (const undo of this.#thaws.splice(0)) undo();
    for (const task of waiting) task();
  }

  flows() {
    return [...this.backend.flowStats(flowQuery())];
  }

  groups() {
    return [...this.backend.groupDescriptions()];
  }

  /** Its flows, groups and meters as sorted lines. */
  dump() {
    const meters = [...this.backend.meterConfigs(MeterId.all)];
    const lines = [
      this.flows().map(formatFlow),
      this.groups().map(formatGroup),
      meters.map(formatMeter),
    ];
    return lines.flat().sort();
  }

  /** The changes to its tables that it has been sent. */
  mods() {
    return this.commands.filter(isMod);
  }
}

export class Simulator {
  clock: FakeClock;
  switches = new Map<string, SimulatedSwitch>();
  hosts = new Map<string, SimulatedHost>();
  cables: SimulatedCable[] = [];
  logs = [];
  notices = [];
  /** The snapshot and its journal, as they would be on disk. */
  snapshot?: string;
  journal = "";
  instance;
  runtime;
  fabric;
  /** Gives a whole number below its argument. Only a simulation with a seed has it. */
  random?: (below: number) => number;
  #serial = 0;

  /**
   * `options` are `settings` and `multicast` over the defaults, `apps`, `fabric: false`,
   * `resyncInterval` and `seed`.
   */
  constructor(
    topology,
    public options: Record<string, unknown> = {},
  ) {
    this.clock = new FakeClock(options.seed);
    if (options.seed !== undefined) this.random = randomFrom(options.seed);
    const { switches, links, hosts } =
      typeof topology === "string" ? loadTopology(topology) : topology;
    for (const { name, dpid } of switches)
      this.switches.set(name, new SimulatedSwitch(this, name, dpid));
    for (const { a, b } of links) this.addCable(a, b);
    for (const host of hosts) this.addHost(host);
  }

  /** A network that has converged, and whose hosts have each been heard. */
  static async start(topology, options = {}) {
    const network = new Simulator(topology, options);
    await network.boot();
    network.startController();
    network.run(1_000);
    network.announce();
    return network;
  }

  async boot() {
    for (const sw of this.switches.values()) await sw.boot();
  }

  addCable(a, b) {
    const ends = [a, b].map((end) => this.switch(end.switch).port(end.port));
    this.cables.push(new SimulatedCable([a.switch, b.switch], ends, this.clock));
    return this.cables.at(-1);
  }

  addHost({ name, mac, ip, vid, switch: switchName, port }) {
    const host = Object.assign(new SimulatedHost(name, mac, ip), { vid });
    host.plugInto(this.switch(switchName).port(port));
    this.hosts.set(name, host);
    return host;
  }

  switch = (name) => this.switches.get(name);
  host = (name) => this.hosts.get(name);
  cable = (a, b) => this.cables.find(({ names }) => names.includes(a) && names.includes(b));

  /** Lets time pass. An error in any log fails the test, unless `options.expectErrors` is set. */
  run(milliseconds: number) {
    this.clock.advance(milliseconds);
    const error = this.logs.find(({ level }) => level === "error");
    if (error && !this.options.expectErrors) throw error.err ?? new Error(error.message);
  }

  logger(bindings = {}) {
    const at = (level) => (details, message) => {
      const line = typeof details === "string" ? { message: details } : { ...details, message };
      this.logs.push({ level, ...bindings, ...line });
    };
    const child = (more) => this.logger({ ...bindings, ...more });
    return { debug: () => {}, info: at("info"), warn: at("warn"), error: at("error"), child };
  }

  warnings() {
    return this.logs.filter(({ level }) => level === "warn").map(({ message }) => message);
  }

  startController({ connect = true } = {}) {
    const { settings = {}, multicast, apps, fabric = true, resyncInterval } = this.options;
    const loaded = this.snapshot ? decodeSnapshot(this.snapshot, "the snapshot").state : {};
    if (this.snapshot) replayJournal(loaded, this.journal);
    const store = {
      loaded,
      save: async ({ pieces }) => void ([this.snapshot, this.journal] = [pieces.join(""), ""]),
      append: async (lines) => void (this.journal += lines),
    };
    // With a seed, long work is cut into the smallest slices, and events come in between them.
    const slow = this.random && { sliceMs: 0, clock: this.#slowClock() };
    this.instance = new Instance({
      clock: this.clock,
      ...slow,
      log: this.logger(),
      store,
      apps,
      resyncInterval,
      topology: settings.topology,
      fabric: fabric ? { ...defaultSettings, ...settings, multicast } : undefined,
    });
    ({ runtime: this.runtime, fabric: this.fabric } = this.instance);
    this.runtime.contextFor({ name: "test" }).on("notice", (notice) => this.notices.push(notice));
    if (connect) for (const sw of this.switches.values()) if (sw.agent) sw.connect();
  }

  #slowClock() {
    const { clock, random } = this;
    return {
      ...clock,
      soon: (task) => (random(8) === 0 ? clock.after(0.05, task) : clock.soon(task)),
    };
  }

  /** The names of the switches that the controller calls synced. */
  synced() {
    const all = [...this.switches.values()];
    return all.filter(({ dpid }) => this.runtime.reconciler.isSynced(dpid)).map(({ name }) => name);
  }

  /** Stops it with no chance to save. Call `runtime.state.flush()` first for a fresh snapshot. */
  killController() {
    this.runtime.stop();
    this.instance = this.runtime = this.fabric = undefined;
    this.run(10);
  }

  announce() {
    for (const host of this.hosts.values())
      host.send(plainFrame(host.mac, BROADCAST_MAC, { tags: host.tags }));
    this.run(100);
    this.forget();
  }

  /** Clears what hosts, cables and switches have recorded. */
  forget() {
    for (const host of this.hosts.values()) host.received = [];
    for (const cable of this.cables) cable.carried = [];
    for (const sw of this.switches.values()) [sw.commands, sw.reports] = [[], []];
  }

  /**
   * Sends `frame`, and names the hosts that get it, once for each copy. It must be unchanged, but
   * that each host has its own `vid` in place of the sender's.
   */
  deliver(from: string, frame: Uint8Array, wait = 60): string[] {
    this.forget();
    this.host(from).send(frame);
    this.run(wait);
    return [...this.hosts.values()].flatMap((host) =>
      this.copiesAt(host, this.host(from), frame).map(() => host.name),
    );
  }

  copiesAt(host, sender, frame) {
    const tag = Buffer.from(host.tags.flatMap((vid) => [0x81, 0, vid >> 8, vid & 0xff]));
    const retagged = Buffer.concat([
      frame.subarray(0, 12),
      tag,
      frame.subarray(12 + 4 * sender.tags.length),
    ]);
    const expected = host.vid === sender.vid ? frame : retagged;
    return host.received.filter((copy) => copy.subarray(0, expected.length).equals(expected));
  }

  unicast(from: string, to: string, { wait = 100, ...options } = {}) {
    const [source, destination] = [this.host(from).mac, this.host(to).mac];
    return this.deliver(
      from,
      plainFrame(source, destination, {
        serial: ++this.#serial,
        tags: this.host(from).tags,
        ...options,
      }),
      wait,
    );
  }

  broadcast(from: string, options = {}) {
    return this.deliver(
      from,
      plainFrame(this.host(from).mac, BROADCAST_MAC, {
        serial: ++this.#serial,
        tags: this.host(from).tags,
        ...options,
      }),
      100,
    );
  }

  /** The cables that have carried anything since `forget`, once for each frame, like "s1-s2". */
  cablesUsed() {
    return this.cables
      .flatMap(({ names, carried }) => carried.map(() => names.toSorted().join("-")))
      .sort();
  }

  /** Packet-ins since `forget`, probes aside. */
  packetIns() {
    const reports = [...this.switches.values()].flatMap((sw) => sw.reports);
    return reports.filter((message) => message.type === "packetIn" && !isProbe(message.data));
  }

  /**
   * Sends `makeFrame(serial)` from a host every `gap` ms while `during` runs the clock, and counts
   * what each of `receivers` lost or got twice.
   */
  async stream(from: string, receivers: string[], makeFrame, during, gap = 0.5) {
    this.forget();
    const sent = [];
    const timer = this.clock.every(gap, () => {
      sent.push(Buffer.from(makeFrame(++this.#serial)));
      this.host(from).send(sent.at(-1));
    });
    await during();
    timer.cancel();
    this.run(50);
    const wanted = new Set(sent.map((frame) => frame.toString("latin1")));
    const counts = { lost: 0, duplicated: 0 };
    for (const name of receivers) {
      const got = this.host(name).received.map((frame) => frame.toString("latin1"));
      const copies = got.filter((frame) => wanted.has(frame));
      counts.lost += wanted.size - new Set(copies).size;
      counts.duplicated += copies.length - new Set(copies).size;
    }
    return counts;
  }
}
