// Gives the addon named in the argument every kind of wrong argument, and the largest right ones.
// It needs a network namespace of its own, and is run both plainly and under AddressSanitizer.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { closeSync, existsSync, openSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";

const addon = createRequire(import.meta.url)(process.argv[2]);
const { EBADF, EINVAL } = constants.errno;
const RING = 65_536;
const zero = openSync("/dev/zero", "r+");
/** Large enough to be allocated alone, where the sanitizer guards both ends. */
const bytes = () => new Uint8Array(4096).fill(1);
const refuses = (name, ...args) => assert.throws(() => addon[name](...args), RangeError, name);

// Frames are counted below, so the kernel must send none of its own.
const IPV6_OFF = "/proc/sys/net/ipv6/conf/default/disable_ipv6";
if (existsSync(IPV6_OFF)) writeFileSync(IPV6_OFF, "1");
execSync("ip link add near index 7 up type veth peer far index 8 && ip link set far up");
const [socket, sender] = [addon.openPacketSocket(RING, 0), addon.openPacketSocket(RING, 0)];
assert.equal(await addon.createRing(socket, true, RING, 2048), 0);
const memory = addon.mapRing(socket, RING, 4096);
const watcher = addon.watch(addon.openNetlink(0, 1), () => undefined);

const rightArguments = {
  watch: [socket, () => undefined],
  setWatching: [watcher, true],
  unwatch: [watcher],
  openPacketSocket: [RING, 0],
  createRing: [socket, true, RING, 2048],
  mapRing: [socket, RING, 0],
  unmapRing: [memory],
  bindPacketSocket: [socket, 7, true],
  seeOutgoing: [socket, true],
  attachClassicFilter: [socket, bytes()],
  takeRingDrops: [socket],
  takeError: [socket],
  closeInBackground: [socket],
  read: [zero, bytes(), 0, 1],
  sendFrames: [zero, false, new Uint32Array(4), 1, bytes(), bytes()],
  sendThroughRing: [zero, bytes(), 0, new Uint32Array(4), 1, bytes(), bytes()],
  openNetlink: [0, 1],
  linkSpeed: [socket, "near"],
  chainsFrames: [socket, "near"],
  hasIpv4Address: ["near"],
  createMap: [1, 4, 4, 1, 0],
  setElement: [socket, bytes(), new Uint32Array(1)],
  loadProgram: [1, bytes(), bytes()],
  attachFilter: [socket, socket],
  detachFilter: [socket],
  attachIngress: [socket, 7],
  countOtherPrograms: [7],
  openTap: ["tap0"],
  swapTapOffloads: [socket, 0],
  swapTapHeaderBytes: [socket, 10],
  isTapHere: [socket, "tap0"],
  isTapAttached: [socket],
};
assert.deepEqual(Object.keys(addon), Object.keys(rightArguments));
const wrongEverywhere = [
  ...[undefined, null, -1, 0.5, NaN, Infinity, 2 ** 31, 2 ** 32, 1n, {}, [], Symbol()],
  ...["", "sixteen-letters-", "é".repeat(8), "a\0b"],
  ...[new ArrayBuffer(RING), new DataView(new ArrayBuffer(8)), new Float64Array(8)],
];
for (const [name, args] of Object.entries(rightArguments)) {
  for (const position of args.keys()) {
    for (const wrong of wrongEverywhere) refuses(name, ...args.with(position, wrong));
  }
}
refuses("unmapRing", watcher);
refuses("unwatch", memory);
refuses("setElement", socket, bytes(), new Uint32Array(1));
refuses("bindPacketSocket", socket, 0, true);
refuses("watch", zero, () => undefined);
for (const shape of [
  [0, 2048],
  [RING, 0],
  [RING + 1, 2048],
  [RING, 3000],
])
  refuses("createRing", socket, true, ...shape);
assert.equal(addon.mapRing(socket, 2 * RING, 0), -EINVAL);

// Reads stay inside their view.
const whole = bytes();
const inner = whole.subarray(8, 24);
for (const range of [
  [0, 17],
  [16, 1],
  [17, 0],
  [2 ** 31 - 1, 2 ** 31 - 1],
])
  refuses("read", zero, inner, ...range);
assert.equal(addon.read(zero, inner, 1, 15), 15);
assert.deepEqual([whole.indexOf(0), whole.lastIndexOf(0)], [9, 23]);
assert.equal(addon.read(zero, whole, 0, 4096), 4096);
assert.equal(addon.read(2 ** 31 - 1, whole, 0, 1), -EBADF);
structuredClone(whole.buffer, { transfer: [whole.buffer] });
refuses("read", zero, whole, 0, 1);

// One bad entry refuses the whole batch, and one frame that the kernel refuses stops no other.
assert.equal(addon.bindPacketSocket(socket, 8, true), 0);
assert.equal(addon.bindPacketSocket(sender, 7, false), 0);
const batch = (...entries) => [
  sender,
  true,
  Uint32Array.from(entries.flat()),
  entries.length,
  new Uint8Array(4096),
  bytes(),
];
const good = [4086, 10, 4036, 60];
const outside = [
  [4087, 10, 0, 60],
  [0, 10, 4037, 60],
  [0, 10, 4097, 0],
  [2 ** 32 - 1, 11, 0, 60],
  [0, 10, 8, 2 ** 32 - 4],
];
for (const entry of outside) refuses("sendFrames", ...batch(good, entry));
refuses("sendFrames", ...batch(good).with(3, 2));
refuses("sendFrames", ...batch(...Array(257).fill(good)));
const filledSlots = () =>
  new Int32Array(memory).filter((status, n) => n % 512 === 0 && status !== 0).length;
assert.equal(filledSlots(), 0);
const mixed = batch(good, [0, 3, 0, 0], good);
assert.equal(addon.sendFrames(...mixed), 1);
assert.deepEqual([...mixed[2]], [...good, 2 ** 32 - 1, 3, 0, 0, ...good]);
await new Promise((resolve) => {
  const arrivals = addon.watch(socket, () => {
    addon.unwatch(arrivals);
    resolve();
  });
});
assert.equal(filledSlots(), 2);
assert.equal(
  addon.sendFrames(
    ...batch(...Array(256).fill(good))
      .with(0, zero)
      .with(1, false),
  ),
  0,
);

// A transmit ring takes frames until one is too large or no slot is free, and wraps round.
const through = (ring, head, ...entries) => [zero, ring, head, ...batch(...entries).slice(2)];
const [largest, tooLarge] = [
  [0, 10, 0, 2006],
  [0, 10, 0, 2007],
];
for (const entry of outside) refuses("sendThroughRing", ...through(bytes(), 0, good, entry));
for (const ring of [new Uint8Array(0), new Uint8Array(3000), bytes().subarray(1, 2049)]) {
  refuses("sendThroughRing", ...through(ring, 0, good));
}
refuses("sendThroughRing", ...through(bytes(), 2, good));
const slots = new Uint8Array(4096);
assert.equal(addon.sendThroughRing(...through(slots, 0, tooLarge, good)), 0);
assert.equal(addon.sendThroughRing(...through(slots, 0, [0, 9, 0, 0])), 0);
assert.equal(slots.indexOf(1), -1);
// Nothing sends from this ring, so it must be left with every slot free.
assert.equal(addon.sendThroughRing(...through(slots, 1, largest, largest, largest)), 0);
assert.deepEqual([slots[0], slots[2047], slots[2048], slots[4095]], [0, 1, 0, 1]);

// What has been let go stays harmless. One watcher is left for the exit to clean up.
for (let twice = 0; twice < 2; twice++) {
  assert.equal(addon.unmapRing(memory), 0);
  addon.unwatch(watcher);
}
addon.setWatching(watcher, true);
assert.equal(filledSlots(), 0);
addon.setWatching(
  addon.watch(sender, () => undefined),
  false,
);
addon.closeInBackground(socket);
closeSync(zero);
console.log("all checks passed");
