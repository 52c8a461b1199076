/** Version negotiation (OpenFlow 1.3, "Connection Setup"). */
import { decodeMessage, encodeMessage } from "../openflow/codec.js";
import { VERSION } from "../openflow/constants.js";
import { OpenFlowError } from "../openflow/errors.js";
import { xidOf } from "./inbox.js";
import { refusal } from "./refusal.js";

const HELLO_TYPE = 0;

export function ourHello(): Buffer {
  return encodeMessage({ type: "hello", versions: [VERSION] }, 0);
}

/** Tells from the first bytes, so that junk need not run to the length that it seems to claim. */
export function mayBeHello(start: Uint8Array): boolean {
  return start.length < 2 || start[1] === HELLO_TYPE;
}

/** Why the sender of this hello cannot speak OpenFlow 1.3 with us, if it cannot. */
export function incompatibility(hello: Buffer): string | undefined {
  const bitmap = versionBitmap(hello);
  if (bitmap ? bitmap.includes(VERSION) : hello[0] >= VERSION) return undefined;
  const names = (bitmap ?? [hello[0]]).map((version) => `1.${version - 1}`);
  return `the peer offers OpenFlow ${names.join(", ")} but not 1.3: enable OpenFlow13 there`;
}

/** HELLO_FAILED, in a version that the peer can read. */
export function helloFailed(hello: Buffer): Buffer {
  const error = new OpenFlowError("HELLO_FAILED.INCOMPATIBLE");
  const text = Buffer.from("Banyan speaks OpenFlow 1.3 (version 0x04) only");
  const bytes = encodeMessage(refusal(error, text), xidOf(hello));
  bytes[0] = Math.min(hello[0], VERSION);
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
