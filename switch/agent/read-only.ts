/** What a connection may ask when it may neither change the switch nor see its traffic. */
import type { Message } from "../../src/openflow/messages.js";
import { type AsyncMasks, DEFAULT_MASKS } from "./async-filter.js";

export const READ_ONLY_MASKS: AsyncMasks = { ...DEFAULT_MASKS, packetInMask: [0, 0] };

/** Whatever is not listed counts as a change. `manage` judges Banyan's own multipart requests. */
export function onlyReads(request: Message): boolean {
  switch (request.type) {
    case "featuresRequest":
    case "getConfigRequest":
    case "getAsyncRequest":
    case "queueConfigRequest":
    case "multipartRequest":
    case "barrierRequest":
    case "echoReply":
    case "error":
      return true;
    case "setAsync":
      return request.packetInMask.every((mask) => mask === 0);
    case "roleRequest":
      // Even a slave's request sets the generation id, which would fence off the master.
      return request.role === "noChange" || request.role === "equal";
    default:
      return false;
  }
}
