/** Version negotiation (OpenFlow 1.3, "Connection Setup"). */
import { printable } from "../errors/printable.js";
import { decodeMessage, encodeMessage } from "../openflow/codec.js";
import { VERSION } from "../openflow/constants.js";
import { OpenFlowError } from "../openflow/errors.js";
import { xidOf } from "./inbox.js";
import { refusal } from "./refusal.js";

const HELLO_TYPE = 0;
const ERROR_TYPE = 1;
const ERROR_TEXT = { start: 12, end: 512 };
const VERSION_10 = 1;

/**
 * POX drops a connection whose hello has a body. So a switch that dials with 1.0 on offer sends no
 * version bitmap, like Open vSwitch with its default versions.
 */
export function ourHello(versions: readonly number[] = [VERSION], dialing = false): Buffer {
  const isBare = versions.includes(VERSION_10) && (dialing || versions.length === 1);
  const bytes = encodeMessage(isBare ? { type: "hello" } : { type: "hello", versions }, 0);
  bytes[0] = Math.max(...versions);
  return bytes;
}

/** Tells from the first bytes, so that junk need not run to the length that it seems to claim. */
export function mayBeHello(start: Uint8Array): boolean {
  return start.length < 2 || start[1] === HELLO_TYPE || start[1] === ERROR_TYPE;
}

/** What is sent in place of a hello, to a peer that will not be served. */
export function helloDenied(reason: string): Buffer {
  return encodeMessage(refusal(new OpenFlowError("HELLO_FAILED.EPERM"), Buffer.from(reason)), 0);
}

/** How the report of such a denial begins. */
export const DENIED = "the peer refuses us";

/** The reason, if the peer's first message is such a denial. */
export function denialIn(message: Buffer): string | undefined {
  if (message[1] !== ERROR_TYPE) return undefined;
  return printable(message.toString("utf8", ERROR_TEXT.start, ERROR_TEXT.end));
}

/** The version to speak with the sender of this hello, if there is one. */
export function commonVersion(hello: Buffer, versions: readonly number[]): number | undefined {
  const offered = versionBitmap(hello) ?? [Math.min(hello[0], Math.max(...versions))];
  const common = versions.filter((version) => offered.includes(version));
  return common.length > 0 ? Math.max(...common) : undefined;
}

export const describeVersion = (version: number): string => `1.${version - 1}`;

export function describeMismatch(hello: Buffer, versions: readonly number[]): string {
  const theirs = (versionBitmap(hello) ?? [hello[0]]).map(describeVersion).join(", ");
  const ours = versions.map(describeVersion).join(" or ");
  const names = versions.map((version) => `OpenFlow1${version - 1}`).join(" or ");
  return `the peer offers OpenFlow ${theirs} but not ${ours}: enable ${names} there`;
}

/** HELLO_FAILED, in a version that the peer can read. */
export function helloFailed(hello: Buffer, versions: readonly number[]): Buffer {
  const error = new OpenFlowError("HELLO_FAILED.INCOMPATIBLE");
  const spoken = versions.map((version) => `${describeVersion(version)} (version 0x0${version})`);
  const text = Buffer.from(`Banyan speaks OpenFlow ${spoken.join(" and ")} only`);
  const bytes = encodeMessage(refusal(error, text), xidOf(hello));
  bytes[0] = Math.min(hello[0], Math.max(...versions));
  return bytes;
}

function versionBitmap(hello: Buffer): readonly number[] | undefined {
  try {
    const message = decodeMessage(hello);
    return message.type === "hello" ? message.versions : undefined;
  } catch {
    // Whatever else a hello's body holds must be ignored.
    return undefined;
  }
}
