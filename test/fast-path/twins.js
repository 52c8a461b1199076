// Runs two switches, one with the fast path, through the same script of rules and frames. Prints
// the first difference in what they sent or counted. It needs a network namespace of its own, and
// one processor, so that no frame overtakes another on its way through the kernel.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { setImmediate as turn } from "node:timers/promises";
import { silentLogger as log } from "../../dist/src/log/logger.js";
import { flowQuery, output, packetOut } from "../../dist/src/openflow/builders.js";
import { GroupId, PortConfig, PortNumber } from "../../dist/src/openflow/constants.js";
import { parseFlow, parseGroup } from "../../dist/src/openflow/text/index.js";
import { Frame } from "../../dist/src/packet/frame.js";
import { finishOffloads } from "../../dist/src/packet/offload.js";
import { systemClock } from "../../dist/src/time/clock.js";
import { openInterfacePort } from "../../dist/switch/ports/kernel/interface-port.js";
import { UserspaceBackend } from "../../dist/switch/userspace/userspace-backend.js";

const PORTS = [1, 2, 3, 4];
const MARK = Buffer.alloc(60, 0xee);
const abridged = (data) => `${Buffer.from(data).toString("hex", 0, 90)} ${hash("md5", data)}`;

// Time leaps at each frame, so that the cache can always afford to take it.
let leaps = 0;
// Which of two overlapping flows of one priority wins depends on the classifier's random seed.
const clock = { ...systemClock, now: () => systemClock.now() + 8 * leaps, random: () => 0.5 };

async function until(condition) {
  for (const deadline = Date.now() + 20_000; !condition(); await turn()) {
    assert(Date.now() < deadline, `timed out waiting for ${condition}`);
  }
}

async function startTwin(mode) {
  const backend = new UserspaceBackend({ clock, log });
  await backend.setFastPath(mode);
  const probes = {};
  let [seen, marks] = [[], 0];
  for (const n of PORTS) {
    const [near, far] = [`${mode}${n}`, `far-${mode}${n}`];
    const mtu = n === 4 ? 1000 : 1500;
    execSync(`ip link add ${near} mtu ${mtu} up type veth peer ${far} mtu ${mtu}`);
    execSync(`ip link set ${far} up`);
    const device = await openInterfacePort(near, { clock, log });
    backend.addPort(n, device);
    const probe = (probes[n] = await openInterfacePort(far, { clock, log }));
    const accept = (frame) => {
      if (MARK.equals(frame.data())) marks++;
      else finishOffloads(frame, (whole) => seen.push(`${n}: ${abridged(whole.data())}`));
    };
    const service = () => {
      const count = probe.receive({ accept }, 64);
      probe.release();
      return count;
    };
    probe.start({ service, statusChanged() {} });
    await until(() => device.status.up && probe.status.up);
  }
  const packetIn = ({ data }) => seen.push(`controller: ${abridged(data)}`);
  backend.start({ packetIn, flowRemoved() {}, portStatus() {} });
  const received = (port) => backend.portStats(port)[0].rxPackets;

  return {
    backend,
    /** A mark follows the frame to every port that is up, so that no output is late. */
    async send({ data, port, offloads, times = 1 }) {
      [seen, marks] = [[], 0];
      const frame = Object.assign(Frame.from(Buffer.from(data, "hex")), offloads);
      const before = received(port);
      for (let n = 0; n < times; n++) if (!probes[port].send(frame, false)) return [];
      probes[port].flush();
      await until(() => received(port) >= before + BigInt(times));
      const up = backend.portDescriptions().filter(({ config }) => config === 0);
      const outputs = up.map(({ portNo }) => output(portNo));
      backend.packetOut(packetOut(MARK, outputs));
      await until(() => marks === up.length);
      return seen.sort();
    },
    async change({ flow, group, command, deleteGroups, portNo, down }) {
      if (deleteGroups) return backend.groupMod({ command: "delete", groupId: GroupId.all });
      if (flow !== undefined) return backend.flowMod(parseFlow(flow, { command }));
      if (group) return backend.groupMod({ type: "groupMod", command, ...parseGroup(group) });
      const { mac } = backend.portDescriptions()[portNo - 1];
      const mask = PortConfig.down;
      backend.portMod({ portNo, mac, mask, config: down ? mask : 0, advertise: 0 });
    },
    async counters() {
      const ageless = (all) => [...all].map((it) => ({ ...it, durationSec: 0, durationNsec: 0 }));
      return {
        flows: ageless(await backend.flowStats(flowQuery())),
        groups: ageless(backend.groupStats(GroupId.all)),
        ports: ageless(backend.portStats(PortNumber.any)),
        tables: [...backend.tableStats()].slice(0, 16),
        drops: backend.drops(),
      };
    },
  };
}

execSync("sysctl -qw net.ipv6.conf.default.disable_ipv6=1");
const [fast, plain] = [await startTwin("on"), await startTwin("off")];
for (const step of JSON.parse(readFileSync(0, "utf8"))) {
  try {
    if (step.data) {
      leaps++;
      assert.deepEqual(await fast.send(step), await plain.send(step));
    } else if (step.compare) {
      assert.deepEqual(await fast.counters(), await plain.counters());
      fast.backend.cachedFlows();
    } else {
      await Promise.all([fast.change(step), plain.change(step)]);
    }
  } catch (error) {
    console.error(step, error.message);
    process.exit(1);
  }
}
console.log(JSON.stringify(fast.backend.fastPathStatus()));
process.exit(0);
