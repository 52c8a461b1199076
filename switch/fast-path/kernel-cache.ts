/** The kernel's side of the cache: its two programs, its hash map, and the memory that we share. */
import { version } from "node:os";
import { UserError } from "../../src/errors/user-error.js";
import { type Addon, errorName } from "../native/addon.js";
import type { KernelSends, SentCounts } from "../ports/port.js";
import { actionProgram } from "./action-program.js";
import {
  type Area,
  BYTE_BITS,
  Control,
  Cpu,
  Entry,
  Gate,
  Key,
  PortSlot,
  ProgramType,
  SHARED_BYTES,
  Step,
  StepCode,
} from "./layout.js";
import { hashOf, lookupProgram } from "./lookup-program.js";
import { kernelTime, machineObstacle, possibleCpus } from "./machine.js";
import type { EntryStep } from "./steps.js";

/** The numbers of linux/bpf.h. */
const MapType = { hash: 1, array: 2, programs: 3 } as const;
const MapFlag = { noPreallocation: 1, mappable: 1 << 10 } as const;

const NO_LOG = new Uint8Array(0);
const NO_VALUE = new Uint32Array(0);
/** A program runs for microseconds, but a virtual machine's processor can be paused within it. */
const LONGEST_PROGRAM_MS = 50;

export interface EntryContent {
  readonly steps: readonly EntryStep[];
  readonly maxLength: number;
  readonly inputSlot: number;
}

export interface Usage {
  packets: number;
  bytes: number;
  /** In `kernelTime`. */
  usedAt: number;
}

const at = (area: Area, index: number): number => area.start + index * area.size;
const gateWord = (index: number): number => (at(Entry, index) + Entry.gate) >> 2;

export class KernelCache {
  readonly lookupProgram: number;
  readonly actionProgram: number;
  readonly #addon: Addon;
  readonly #descriptors: number[] = [];
  readonly #hashMap: number;
  readonly #memory: ArrayBuffer;
  readonly #bytes: Buffer;
  readonly #words: Uint32Array;
  readonly #longs: BigUint64Array;
  readonly #cpuCount = possibleCpus();

  /** Throws a UserError that says why the kernel will not have it. */
  constructor(addon: Addon) {
    this.#addon = addon;
    const obstacle = machineObstacle(version());
    if (obstacle) throw new UserError(obstacle);
    try {
      const { array, hash } = MapType;
      const shared = this.#keep(addon.createMap(array, 4, SHARED_BYTES, 1, MapFlag.mappable));
      this.#hashMap = this.#keep(addon.createMap(hash, 8, 4, Entry.count, MapFlag.noPreallocation));
      const programs = this.#keep(addon.createMap(MapType.programs, 4, 4, 1, 0));
      this.actionProgram = this.#load(ProgramType.trafficControl, actionProgram(shared, programs));
      const result = addon.setElement(
        programs,
        new Uint8Array(4),
        Uint32Array.of(this.actionProgram),
      );
      if (result < 0) throw explain(result);
      this.lookupProgram = this.#load(
        ProgramType.socketFilter,
        lookupProgram(shared, this.#hashMap),
      );
      const memory = addon.mapRing(shared, SHARED_BYTES, 0);
      if (typeof memory === "number") throw explain(memory);
      this.#memory = memory;
    } catch (error) {
      this.#closeDescriptors();
      throw error;
    }
    this.#bytes = Buffer.from(this.#memory);
    this.#words = new Uint32Array(this.#memory);
    this.#longs = new BigUint64Array(this.#memory);
  }

  close(): void {
    this.#addon.unmapRing(this.#memory);
    this.#closeDescriptors();
  }

  flag(name: "halted" | "wanted"): boolean {
    return this.#words[Control[name] >> 2] !== 0;
  }

  clearFlag(name: "halted" | "wanted"): void {
    Atomics.store(this.#words, Control[name] >> 2, 0);
  }

  setLeaseEnd(milliseconds: number): void {
    Atomics.store(this.#longs, Control.leaseEnd >> 3, BigInt(Math.floor(milliseconds * 1e6)));
  }

  /** No entry may use this mask yet. */
  setMask(index: number, mask: Buffer): void {
    this.#bytes.set(mask, Control.masks + index * Key.size);

    this.waitForPrograms();
  }

  setMaskCount(count: number): void {
    Atomics.store(this.#words, Control.maskCount >> 2, count);
  }

  setPort(index: number, interfaceIndex: number, haltsOnFailure: boolean): void {
    this.#words[(at(PortSlot, index) + PortSlot.interfaceIndex) >> 2] = interfaceIndex;
    this.#words[(at(PortSlot, index) + PortSlot.haltsOnFailure) >> 2] = Number(haltsOnFailure);
  }

  /** The entry's gate starts closed. False if the kernel has no memory for it. */
  add(index: number, key: Buffer, { steps, maxLength, inputSlot }: EntryContent): boolean {
    const bytes = this.#bytes;
    const start = at(Entry, index);
    bytes.fill(0, start, start + Entry.size);
    bytes[start + Entry.gate] = Gate.frame;
    bytes.writeUInt32LE(maxLength, start + Entry.maxLength);
    bytes.writeUInt16LE(inputSlot, start + Entry.inputSlot);
    bytes[start + Entry.edits] = Number(steps.some(([code]) => code !== StepCode.output));
    bytes.set(key, start + Entry.key);
    for (const [n, [code, offset, value, flags = 0]] of steps.entries()) {
      const step = start + Entry.steps + n * Step.size;
      bytes[step + Step.code] = code;
      bytes[step + Step.flags] = flags;
      bytes.writeUInt16LE(offset, step + Step.offset);
      bytes.writeUInt32LE(value, step + Step.value);
    }
    return this.#addon.setElement(this.#hashMap, hashOf(key), Uint32Array.of(index)) === 0;
  }

  gate(index: number): number {
    return Atomics.load(this.#words, gateWord(index));
  }

  closeGate(index: number): void {
    Atomics.add(this.#words, gateWord(index), Gate.frame);
  }

  discardAtGate(index: number): void {
    Atomics.or(this.#words, gateWord(index), Gate.discards);
  }

  /** False if the gate no longer holds `count`. */
  openGate(index: number, count = this.gate(index)): boolean {
    return Atomics.compareExchange(this.#words, gateWord(index), count, 0) === count;
  }

  delete(key: Buffer): void {
    this.#addon.setElement(this.#hashMap, hashOf(key), NO_VALUE);
  }

  /** Returns once every frame that was looked up before this call is in a ring, or sent and counted. */
  waitForPrograms(): void {
    const words = this.#words;
    // Atomics.store orders the writes before it against the reads below.
    Atomics.store(words, Control.fence >> 2, 0);
    for (let cpu = 0; cpu < this.#cpuCount; cpu++) {
      const [busy, lookups] = [(at(Cpu, cpu) + Cpu.busy) >> 2, (at(Cpu, cpu) + Cpu.lookups) >> 2];
      if (Atomics.load(words, busy) === 0) continue;
      const [lookup, deadline] = [Atomics.load(words, lookups), kernelTime() + LONGEST_PROGRAM_MS];
      while (Atomics.load(words, busy) !== 0 && Atomics.load(words, lookups) === lookup) {
        // Another program on the hook may have kept the frame from ours.
        if (kernelTime() > deadline) Atomics.store(words, busy, 0);
      }
    }
  }

  /** Changes with every frame that is forwarded. */
  activity(): number {
    let sum = 0;
    for (let cpu = 0; cpu < this.#cpuCount; cpu++)
      sum += this.#words[(at(Cpu, cpu) + Cpu.hits) >> 2];
    return sum;
  }

  /** What an entry has forwarded since the last call, if anything. */
  takeUsage(index: number): Usage | undefined {
    const start = at(Entry, index);
    if (this.#isZero(start + Entry.usage)) return undefined;
    const usedAt = Number(Atomics.load(this.#longs, (start + Entry.usedAt) >> 3)) / 1e6;
    return { usedAt, ...this.#takeFrames(start + Entry.usage) };
  }

  takeSends(index: number): KernelSends {
    const start = at(PortSlot, index);
    return {
      tagged: this.#take(start + PortSlot.tagged),
      failed: this.#take(start + PortSlot.failed),
      received: this.#takeFrames(start + PortSlot.received),
      discarded: this.#take(start + PortSlot.discarded),
      ...this.#takeFrames(start + PortSlot.sent),
      redirected: this.#take(start + PortSlot.redirected) > 0,
    };
  }

  takeChained(index: number): boolean {
    return this.#takeWord(at(PortSlot, index) + PortSlot.chained) > 0;
  }

  takeGsoLength(index: number): number {
    return this.#takeWord(at(PortSlot, index) + PortSlot.gsoLength);
  }

  takeFailedEdits(): number {
    return this.#take(Control.failedEdits);
  }

  #isZero(offset: number): boolean {
    return (this.#words[offset >> 2] | this.#words[(offset >> 2) + 1]) === 0;
  }

  #take(offset: number): number {
    return this.#isZero(offset) ? 0 : Number(Atomics.exchange(this.#longs, offset >> 3, 0n));
  }

  #takeWord(offset: number): number {
    return this.#words[offset >> 2] && Atomics.exchange(this.#words, offset >> 2, 0);
  }

  #takeFrames(offset: number): SentCounts {
    const word = this.#isZero(offset) ? 0n : Atomics.exchange(this.#longs, offset >> 3, 0n);
    return {
      packets: Number(word >> BigInt(BYTE_BITS)),
      bytes: Number(BigInt.asUintN(BYTE_BITS, word)),
    };
  }

  #keep(result: number): number {
    if (result < 0) throw explain(result);
    this.#descriptors.push(result);
    return result;
  }

  #load(type: number, code: Uint8Array): number {
    const result = this.#addon.loadProgram(type, code, NO_LOG);
    if (result >= 0 || errorName(result) === "EPERM") return this.#keep(result);
    const log = Buffer.alloc(1 << 16);
    const again = this.#addon.loadProgram(type, code, log);
    if (again >= 0) return this.#keep(again);
    const lines = log.toString("latin1", 0, log.indexOf(0)).trim().split("\n");
    throw explain(result, lines.at(-2));
  }

  #closeDescriptors(): void {
    for (const fd of this.#descriptors.splice(0)) this.#addon.closeInBackground(fd);
  }
}

export function explain(result: number, verifierSays?: string): UserError {
  const name = errorName(result);
  if (name === "EPERM") {
    return new UserError(
      "it needs CAP_BPF and CAP_NET_ADMIN, outside any user namespace: use sudo",
    );
  }
  if (name === "ENOMEM" || name === "EMFILE") return new UserError(`bpf(2) failed with ${name}`);
  return new UserError(`it needs Linux 6.6 with eBPF (${verifierSays ?? name})`);
}
