import { OpenFlowError } from "../../src/openflow/errors.js";
import type { MultipartRequest } from "../../src/openflow/messages.js";
import { MAX_UNFINISHED_BYTES, MAX_UNFINISHED_REQUESTS } from "./limits.js";

interface Unfinished {
  /** Absent once it has been refused: its later parts are then swallowed. */
  request: MultipartRequest | undefined;
  bytes: number;
}

/** Joins the parts of one connection's multipart requests. */
export class Reassembly {
  readonly #unfinished = new Map<number, Unfinished>();

  /** The whole request, once `part` completes it. */
  add(part: MultipartRequest, xid: number, bytes: number): MultipartRequest | undefined {
    const begun = this.#unfinished.get(xid);
    if (!begun) {
      if (!part.more) return part;
      this.#begin(part, xid, bytes);
      return undefined;
    }
    if (!part.more) this.#unfinished.delete(xid);
    const { request, bytes: earlierBytes } = begun;
    if (!request) return undefined;

    // Marked as refused first, so that it stays so if either step below throws.
    begun.request = undefined;
    begun.bytes = 0;
    this.#checkRoom(earlierBytes + bytes);
    begun.request = join(request, part);
    begun.bytes = earlierBytes + bytes;
    return part.more ? undefined : begun.request;
  }

  #begin(request: MultipartRequest, xid: number, bytes: number): void {
    if (this.#unfinished.size >= MAX_UNFINISHED_REQUESTS) throw overflow();
    const begun: Unfinished = { request: undefined, bytes: 0 };
    this.#unfinished.set(xid, begun);
    this.#checkRoom(bytes);
    Object.assign(begun, { request, bytes });
  }

  #checkRoom(bytes: number): void {
    let total = bytes;
    for (const other of this.#unfinished.values()) total += other.bytes;
    if (total > MAX_UNFINISHED_BYTES) throw overflow();
  }
}

function overflow(): OpenFlowError {
  return new OpenFlowError("BAD_REQUEST.MULTIPART_BUFFER_OVERFLOW");
}

function join(first: MultipartRequest, next: MultipartRequest): MultipartRequest {
  if (first.kind !== next.kind) throw new OpenFlowError("BAD_REQUEST.BAD_MULTIPART");
  if (first.kind === "tableFeatures" && next.kind === "tableFeatures") {
    first.body.push(...next.body);
  } else if (next.body !== null) {
    throw new OpenFlowError("BAD_REQUEST.BAD_LEN", `a ${first.kind} request has one body`);
  }
  return first;
}
