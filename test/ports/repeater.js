// The least datapath, for testing ports alone: it joins the ports in its arguments two by two.
// It obeys one JSON command a line.
import { createInterface } from "node:readline";
import { setImmediate } from "node:timers/promises";
import { systemClock } from "../../dist/src/time/clock.js";
import { silentLogger } from "../../dist/src/log/logger.js";
import { Frame, HEADROOM } from "../../dist/src/packet/frame.js";
import { finishOffloads } from "../../dist/src/packet/offload.js";
import { openPort } from "../../dist/switch/ports/open-port.js";
import { BusyPoller } from "../../dist/switch/ports/busy-poller.js";

const spinner = process.env.BUSY_POLL && new BusyPoller(systemClock);
const warnings = [];
const log = { ...silentLogger, warn: (_, message) => warnings.push(message) };
const options = { clock: systemClock, log, spinner };
const opening = process.argv.slice(2).map((spec) => openPort(spec, options));
const ports = await Promise.all(opening).catch((error) => {
  console.error(`${error.name}: ${error.message}`);
  process.exit(1);
});
const seen = ports.map(() => ({ frames: 0, gso: 0, cramped: 0, last: "" }));
const lengths = ports.map(() => []);
const say = (what) => console.log(JSON.stringify(what));
let mode = "borrow";

const forwarders = {
  borrow: (frame, out) => out.send(frame, true),
  copy: (frame, out) => out.send(frame, false),
  finish: (frame, out) => finishOffloads(frame, (finished) => out.send(finished, false)),
  /** Frames wear the tag in $TAG on the ports whose names begin with "trunk". */
  tag(frame, out) {
    const growth = out.name.startsWith("trunk") ? 4 : -4;
    frame.bytes.copyWithin(frame.start - growth, frame.start, frame.start + 12);
    frame.start -= growth;
    frame.length += growth;
    if (frame.checksumStart) frame.checksumStart += growth;
    if (growth > 0) frame.view.setUint32(frame.start + 12, Number(process.env.TAG));
    out.send(frame, true);
  },
};

ports.forEach((port, index) => {
  const out = ports[index ^ 1];
  const sink = {
    accept(frame) {
      seen[index].frames++;
      lengths[index].push(frame.length);
      if (frame.gsoType) seen[index].gso++;
      if (frame.start - frame.floor < HEADROOM) seen[index].cramped++;
      if (frame.length < 200) seen[index].last = Buffer.from(frame.data()).toString("hex");
      if (out) forwarders[mode](frame, out);
    },
  };
  port.start({
    service() {
      const taken = port.receive(sink, 64);
      out?.flush();
      port.release();
      return taken;
    },
    statusChanged() {
      seen[index].announced = { ...port.status };
      seen[index].announcedPause = Math.round(port.pause);
    },
  });
});

const commands = {
  mode: (name) => (mode = name),
  state: () => ports.map((port, n) => ({ ...port.status, ...seen[n], lost: port.losses() })),
  send(index, hex, count = 1) {
    const frame = Frame.from(Buffer.from(hex, "hex"));
    const queued = Array.from({ length: count }, () => ports[index].send(frame, false));
    ports[index].flush();
    return queued.every(Boolean);
  },
  /** Sends one batch of frames with these lengths. */
  sendLengths(index, hex, lengths) {
    for (const length of lengths)
      ports[index].send(Frame.from(Buffer.alloc(length, hex, "hex")), false);
    ports[index].flush();
  },
  warnings: () => warnings,
  transmitted: (index) => ports[index].transmitted(),
  lengths: (index) => lengths[index].splice(0),
  /** Whether the port still thinks it is up, two turns of the event loop after a send. */
  async upAfterSending(index, hex) {
    commands.send(index, hex);
    await setImmediate();
    await setImmediate();
    return ports[index].status.up;
  },
  close: (index) => ports[index].close(),
};

say({ ready: true });
for await (const line of createInterface({ input: process.stdin })) {
  const { id, name, args } = JSON.parse(line);
  say({ id, result: await commands[name](...args) });
}
for (const port of ports) port.close();
