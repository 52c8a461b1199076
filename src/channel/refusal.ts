import { MAX_MESSAGE_BYTES } from "../openflow/constants.js";
import type { OpenFlowError } from "../openflow/errors.js";
import type { ErrorMessage } from "../openflow/messages.js";

/** All that fits in an error, since a client can print a request only when it has it whole. */
const MAX_QUOTED_BYTES = MAX_MESSAGE_BYTES - 12;

/** The ERROR message that refuses a request, quoting its bytes. */
export function refusal({ errorType, code }: OpenFlowError, request: Uint8Array): ErrorMessage {
  return { type: "error", errorType, code, data: request.subarray(0, MAX_QUOTED_BYTES) };
}
