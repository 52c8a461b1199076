/** What the kernel's programs and this process agree on. Offsets and sizes are in bytes. */

export const MAX_TAGS = 3;
export const MAX_MASKS = 16;
/** An entry has room for these, and for the zeros that end them. */
export const MAX_STEPS = 113;
/** One word counts bytes in these low bits and packets above them, since each atomic add is slow. */
export const BYTE_BITS = 36;
/**
 * A window is 2^23 ns, about 8 ms. An entry's first COPY_EVERY frames in each are sent as copies, and
 * one in COPY_EVERY after them. So a flow of up to 1,000 frames a second is always copied.
 */
export const [WINDOW_BITS, COPY_EVERY] = [23, 16];

/** The hash's factor for the word of a key at `offset`: odd, and of 31 bits to fit an instruction. */
export const hashFactor = (offset: number): number =>
  (Math.imul((offset + 1) ** 3, 0x9e3779b1) >>> 1) | 1;

/** A frame's headers as they are on the wire, each at a fixed place. What it lacks is zero. */
export const Key = {
  interfaceIndex: 0,
  /** Which mask was applied, so that no two masks give the same key. */
  mask: 4,
  flags: 5,
  addresses: 6,
  /** The EtherType that follows the tags. */
  etherType: 18,
  /** The TPID and TCI of each, outermost first. */
  tags: 20,
  /** The whole IPv4 or IPv6 header. */
  network: 32,
  /** Ports, or ICMP's type and code. */
  transport: 72,
  size: 80,
} as const;

export const KeyFlag = {
  fragment: 1,
  laterFragment: 2,
  /** A UDP checksum of zero. */
  noChecksum: 4,
  /** A UDP checksum that is just the sum of the pseudo-header, as an unfinished one is. */
  pseudoChecksum: 8,
} as const;

export const Ipv4 = {
  length: 2,
  fragment: 6,
  ttl: 8,
  protocol: 9,
  checksum: 10,
  source: 12,
  size: 20,
};
export const Ipv6 = { length: 4, protocol: 6, ttl: 7, source: 8, size: 40 };

/** The start of the memory that both sides map. */
export const Control = {
  /** No frame is forwarded after this time, in nanoseconds of CLOCK_MONOTONIC. */
  leaseEnd: 0,
  maskCount: 8,
  /** Set by the kernel when a send fails, or BIG TCP or a chain arrives. No frame is forwarded until it is cleared. */
  halted: 12,
  /** Set by the kernel when it closes an entry's gate. */
  wanted: 16,
  /** Frames that were lost because the kernel had no memory to edit them. */
  failedEdits: 24,
  /** Written only for the memory barrier that this gives. */
  fence: 32,
  masks: 64,
} as const;

/** An array in that memory. `count` is a power of two. */
export interface Area {
  readonly start: number;
  readonly size: number;
  readonly count: number;
}

const after = ({ start, size, count }: Area): number => start + size * count;

/** One for each processor. It carries a lookup's result to the action program. */
export const Cpu = {
  start: 4096,
  size: 64,
  count: 1024,
  /** Set from before a lookup until the frame is in the ring, or has been forwarded and counted. */
  busy: 0,
  lookups: 4,
  hits: 8,
  entry: 12,
  /** Where the frame that hit `entry` arrived. 0 after a miss. */
  interfaceIndex: 16,
  /** Its offset among the entry's steps. */
  nextStep: 20,
  /** The entry's `inWindow` for this frame. */
  inWindow: 24,
} as const;

/** One for each port that entries receive from or send to. */
export const PortSlot = {
  start: after(Cpu),
  size: 64,
  count: 1024,
  /** See BYTE_BITS. */
  sent: 0,
  /** Frames that met a discarding gate. */
  discarded: 8,
  tagged: 16,
  failed: 24,
  interfaceIndex: 32,
  haltsOnFailure: 36,
  /** See BYTE_BITS. BFD asks too often to go through the entries for these. */
  received: 40,
  /** Set whenever a frame is redirected to it. */
  redirected: 48,
  /** Set when a chain has arrived for an entry with edits. See chains.ts. */
  chained: 56,
  /** Of the last GSO frame that it received. This and `chained` have 32 bits. */
  gsoLength: 60,
} as const;

/** One for each cached flow. A hash map leads from the hash of its masked key to its number. */
export const Entry = {
  start: after(PortSlot),
  size: 1024,
  count: 2048,
  /** See BYTE_BITS. */
  usage: 0,
  /** Frames before the latest in its window. */
  inWindow: 8,
  /** 0 while it is open. See Gate. */
  gate: 12,
  usedAt: 16,
  /** A longer frame, or segment, would exceed the MTU of an output. */
  maxLength: 24,
  /** 16 bits. */
  inputSlot: 28,
  /** A byte: 1 if any of its steps changes the frame. */
  edits: 30,
  key: 32,
  steps: 32 + Key.size,
} as const;

/** The kernel adds `frame` to a gate for each frame that it leaves to the process. See gates.ts. */
export const Gate = { discards: 1, frame: 2 } as const;

/** Without CAP_PERFMON, the verifier lets no pointer reach the end of the memory, hence a page more. */
export const SHARED_BYTES = after(Entry) + 4096;

/** One thing that an entry does to a frame. */
export const Step = { code: 0, flags: 1, offset: 2, value: 4, size: 8 } as const;

export const StepCode = {
  end: 0,
  /**
   * Sends a copy to the PortSlot numbered `value`, padded to `offset` bytes if it is shorter. With
   * `flags` set it may redirect the frame itself, which ends the entry.
   */
  output: 1,
  /** `offset` is the TPID and `value` the TCI. */
  pushVlan: 2,
  popVlan: 3,
  /** Writes the two bytes of `value`. */
  store: 4,
  /** These three add `value` to a finished checksum, to one that may not be, and to a card's sum. */
  adjustChecksum: 5,
  adjustTransportChecksum: 6,
  adjustReceivedSum: 7,
} as const;

export const ProgramType = { socketFilter: 1, trafficControl: 3 } as const;

/** The fields of struct __sk_buff. The kernel keeps a frame's outer tag there, out of its bytes. */
export const Skb = {
  length: 0,
  hasTag: 20,
  tci: 24,
  tpid: 28,
  /** Where it entered the namespace, even after tc has redirected it. */
  arrivalIndex: 36,
  interfaceIndex: 40,
  gsoSize: 176,
} as const;

/** Turns 16 bits in network order into what a load of them gives, and back. */
export function swap16(value: number): number {
  return ((value & 0xff) << 8) | (value >> 8);
}
