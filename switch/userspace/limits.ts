import { type ErrorName, OpenFlowError } from "../../src/openflow/errors.js";

/** Everything in the datapath that could grow, and how far it may. */
export const limits = {
  tables: 254,
  /** In all tables together. */
  flows: 2_000_000,
  /** A flow takes one to three cells of 64 bytes, by the width of its match. */
  cellsPerTable: 1 << 22,
  /** Different combinations of fields and masks in one table. */
  masksPerTable: 16_384,
  /** A table's tuples that may hold several masks. Every flow-mod looks at each of them. */
  sharedTuples: 128,
  /** In all flows together. Flows with the same instructions count once. */
  flowActions: 4_000_000,
  /** A flow or group, encoded. Anything longer would not fit in a dump. */
  entryBytes: 65_500,
  groups: 262_144,
  bucketsPerGroup: 1024,
  /** In all groups together. */
  buckets: 1_000_000,
  groupActions: 4_000_000,
  /** Groups in a chain, by forwarding or by watching. */
  groupDepth: 32,
  /** Frames sent, and also buckets run, for one frame received. */
  copiesPerPacket: 8192,
  meters: 65_536,
  bandsPerMeter: 16,
  queuesPerPort: 64,
  /** Waiting in one queue. */
  queuedBytes: 4 << 20,
  queuedFrames: 8192,
  /** What pushed tags may make of a frame. */
  frameBytes: 128 << 10,
  /** Addresses that the NORMAL port remembers. */
  learnedAddresses: 16_384,
  /** What one trace records: its steps, and the frames in them. */
  traceSteps: 10_000,
  traceBytes: 4 << 20,
} as const;

/** The error to throw at a request that would pass a limit. */
export function overLimit(error: ErrorName, limit: number, what: string): OpenFlowError {
  return new OpenFlowError(error, `the limit is ${limit} ${what}`);
}
