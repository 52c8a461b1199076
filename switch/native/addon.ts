import { createRequire } from "node:module";
import { constants } from "node:os";
import { packagePath } from "../../src/files/package-path.js";
import { codeOf, messageOf, UserError } from "../../src/errors/user-error.js";

export type Watcher = { readonly watcher: unique symbol };

/** The C in this folder. A negative number is minus the errno of a failed system call. */
export interface Addon {
  /** Calls back while `fd` is readable. After `failed`, watching is off until it is set again. */
  watch(fd: number, onReadable: (failed: boolean) => void): Watcher;
  setWatching(watcher: Watcher, on: boolean): void;
  /** Must precede the closing of the descriptor. */
  unwatch(watcher: Watcher): void;

  /** Frames carry virtio-net headers, and in a ring have `reserve` more bytes before them. */
  openPacketSocket(bufferBytes: number, reserve: number): number;
  /** Off the main thread, because the kernel waits out an RCU grace period. */
  createRing(fd: number, receives: boolean, ringBytes: number, slotBytes: number): Promise<number>;
  /** The ring, followed by `spareBytes` of ordinary memory. */
  mapRing(fd: number, ringBytes: number, spareBytes: number): ArrayBuffer | number;
  /** Lets go of the socket. The buffer stays valid, and reads as zeroes. */
  unmapRing(memory: ArrayBuffer): number;
  /** A socket that `receives` also makes the interface promiscuous. */
  bindPacketSocket(fd: number, index: number, receives: boolean): number;
  /** Whether it also receives what its interface sends. At first it does not. */
  seeOutgoing(fd: number, sees: boolean): number;
  /** `fd` is any socket, or a TAP. */
  attachClassicFilter(fd: number, code: Uint8Array): number;
  /** Frames that found the ring full since the last call. */
  takeRingDrops(fd: number): number;
  /** Clears a socket's pending error. */
  takeError(fd: number): number;
  closeInBackground(fd: number): void;

  /** Unlike `readSync`, it does not pay for an exception when nothing is waiting. */
  read(fd: number, bytes: Uint8Array, offset: number, length: number): number;
  /**
   * Each frame is four `entries`: an offset and a length in `own`, then the same in `borrowed`.
   * Takes 256 at most. Returns how many failed, and sets the first word of each to 2^32 - 1.
   */
  sendFrames(
    fd: number,
    isSocket: boolean,
    entries: Uint32Array,
    count: number,
    own: Uint8Array,
    borrowed: Uint8Array,
  ): number;
  /**
   * Copies frames into a transmit ring of 2,048-byte slots, from slot `head` on, and sends them.
   * Stops at one that is too large, finds the ring full or fails. Returns how many went.
   */
  sendThroughRing(
    fd: number,
    ring: Uint8Array,
    head: number,
    entries: Uint32Array,
    count: number,
    own: Uint8Array,
    borrowed: Uint8Array,
  ): number;

  /** `groups` has a bit for each kind of event that it receives. */
  openNetlink(protocol: number, groups: number): number;
  /** Mbit/s, or 0 when unknown. Any socket will do. */
  linkSpeed(fd: number, name: string): number;
  /** 1 if the interface has ethtool's rx-gro-list on, and 0 if not. Any socket will do. */
  chainsFrames(fd: number, name: string): number;
  hasIpv4Address(name: string): boolean;

  /** A BPF map. `mapRing` maps one that allows it. */
  createMap(
    type: number,
    keyBytes: number,
    valueBytes: number,
    size: number,
    flags: number,
  ): number;
  /** Sets an element of a hash map or of an array of programs. An empty `value` deletes it. */
  setElement(map: number, key: Uint8Array, value: Uint32Array): number;
  /** The verifier explains itself in `log`, unless that is empty. */
  loadProgram(type: number, code: Uint8Array, log: Uint8Array): number;
  attachFilter(socket: number, program: number): number;
  detachFilter(socket: number): number;
  /** A TCX link, which lasts until it is closed. Off the main thread, as `createRing` is. */
  attachIngress(program: number, index: number): Promise<number>;
  /** TCX programs on an ingress that are not Banyan's. Without CAP_SYS_ADMIN, one is taken to be. */
  countOtherPrograms(index: number): Promise<number>;

  /** Creates the TAP or attaches to it, and brings it up where that is allowed. */
  openTap(name: string): number;
  /** These two set a TAP's TUN_F_ flags and its virtio-net header's size, and return the old. */
  swapTapOffloads(fd: number, offloads: number): number;
  swapTapHeaderBytes(fd: number, bytes: number): number;
  /** Whether the TAP has this name in this network namespace. False without CAP_NET_ADMIN. */
  isTapHere(fd: number, name: string): boolean;
  isTapAttached(fd: number): boolean;
}

export function loadAddon(): Addon {
  try {
    return createRequire(import.meta.url)(packagePath("build/banyan.node")) as Addon;
  } catch (error) {
    const fault =
      codeOf(error) === "MODULE_NOT_FOUND"
        ? "is not built"
        : `does not load (${messageOf(error).split("\n")[0]})`;
    const script = packagePath("scripts/build-native.js");
    throw new UserError(
      `the addon for Linux interfaces ${fault}: install a C compiler and run "node ${script} --force"`,
    );
  }
}

/** The name of the errno in a negative result, such as "EPERM". */
export function errorName(result: number): string {
  const known = Object.entries(constants.errno).find(([, errno]) => errno === -result);
  return known?.[0] ?? `errno ${-result}`;
}
