import type { OpenFlowError } from "../../src/openflow/errors.js";

/** By name, because a loaded backend may import its own copy of this package. */
export function isOpenFlowError(error: unknown): error is OpenFlowError {
  return error instanceof Error && error.name === "OpenFlowError";
}
