/** `banyan-sdn/switch`. Whatever is exported here has to stay compatible. */
export type { Clock } from "../src/clock.js";
export type { Logger } from "../src/log.js";
export type { Trace, TraceRequest } from "../src/openflow/trace.js";
export { Frame } from "../src/packet/frame.js";
export { UserError } from "../src/user-error.js";
export type * from "./backend.js";
export type * from "./ports/port.js";
