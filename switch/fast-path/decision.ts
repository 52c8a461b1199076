/** What the pipeline does with a frame, in the form that the kernel can repeat. */
import { Frame } from "../../src/packet/frame.js";
import { MAX_FRAME_BYTES } from "../ports/limits.js";
import type { Datapath } from "../userspace/datapath.js";
import { ETHERNET_BYTES, IpProtocol } from "../userspace/packet/protocols.js";
import type { SwitchPort } from "../userspace/ports/switch-port.js";
import { keyOf, maskFor, tagsOf, transportOf } from "./flow-key.js";
import type { EntryContent } from "./kernel-cache.js";
import { Key, MAX_STEPS, PortSlot } from "./layout.js";
import { obstacleAt, Recorder, type Sent } from "./recorder.js";
import { stepsFor } from "./steps.js";

export interface Decision extends EntryContent {
  readonly port: SwitchPort;
  /** It holds for every frame whose key has the same bits under the mask. */
  readonly key: Buffer;
  readonly mask: Buffer;
  readonly record: Recorder;
}

/** Returns why there can be none, if that is so. It changes nothing in the switch. */
export function decide(
  datapath: Datapath,
  port: SwitchPort,
  frame: Frame,
  slotOf: (port: SwitchPort) => number,
): Decision | string {
  const key = obstacleAt(port, "in") ?? keyOf(frame);
  if (typeof key === "string") return key;
  key.writeUInt32LE(port.device.interfaceIndex ?? 0, Key.interfaceIndex);
  const record = new Recorder(datapath, frame.length);
  const { checksumStart, checksumOffset, gsoType, gsoSize } = frame;
  const offloads = { checksumStart, checksumOffset, gsoType, gsoSize };
  datapath.observe(
    Object.assign(Frame.from(frame.data()), offloads),
    { inPort: port.portNo },
    record,
  );
  if (record.obstacle) return record.obstacle;

  const mask = maskFor(key, record.read, record.readsTtl);
  // The pipeline never sees what is addressed to the machine, so no entry may cover that.
  if (port.device.kernel?.hasUppers()) mask.fill(0xff, Key.addresses, Key.addresses + 6);
  // Only a copy shows a lost carrier at once. TCP sends again what is lost meanwhile.
  const needsCopies = record.hasBackup && transportOf(key) !== IpProtocol.tcp;
  const copies = record.sent.map((sent) => ({
    ...sent,
    output: slotOf(sent.port),
    mayRedirect:
      !needsCopies &&
      sent === record.sent.at(-1) &&
      [port, sent.port].every(({ device }) => device.kernel?.isBareVeth()),
  }));
  const inputSlot = slotOf(port);
  if (Math.max(inputSlot, ...copies.map(({ output }) => output)) >= PortSlot.count) {
    return `the cache has ${PortSlot.count} other ports`;
  }
  const steps = stepsFor(key, copies, mask);
  if (steps.length > MAX_STEPS) return `it takes over ${MAX_STEPS} outputs and edits`;
  const maxLength = Math.min(MAX_FRAME_BYTES, ...record.sent.map((sent) => longestFor(sent, key)));
  return { port, key, mask, steps, maxLength, inputSlot, record };
}

/** The longest received frame whose copy passes `exceedsMtu`. */
function longestFor({ port, key }: Sent, received: Buffer): number {
  const tags = tagsOf(key);
  const allowance = tags[0] >>> 16 === 0x8100 ? 4 : 0;
  const growth = 4 * (tags.length - tagsOf(received).length);
  return port.device.status.mtu + ETHERNET_BYTES + allowance - growth;
}
