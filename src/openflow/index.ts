/** `banyan-sdn/openflow`. Whatever is exported here has to stay compatible. */
export {
  formatIpv4,
  formatIpv6,
  formatMac,
  parseIpv4,
  parseIpv6,
  parseMac,
} from "../packet/addresses.js";
export { output, packetOut, setField, toGroup } from "./builders.js";
export { decodeMessage, encodeMessage } from "./codec.js";
export {
  ALL_QUEUES,
  ALL_TABLES,
  Capability,
  FlowFlag,
  FragmentHandling,
  GroupId,
  MeterFlag,
  MeterId,
  NO_BUFFER,
  PortConfig,
  PortNumber,
  PortState,
  VLAN_PRESENT,
  WHOLE_PACKET,
} from "./constants.js";
export { errorName, OpenFlowError } from "./errors.js";
export type { ErrorName } from "./errors.js";
export type { FieldName, FieldValue, Masked, Match } from "./fields.js";
export { checkMatch, normalizeMatch } from "./match.js";
export type * from "./messages.js";
export { bucket, flowMod, flowQuery } from "./shapes.js";
export type * from "./statistics.js";
export type * from "./structures.js";
export {
  formatFlow,
  formatGroup,
  formatMatch,
  formatMeter,
  parseFlow,
  parseGroup,
  parseMatch,
  parseMeter,
} from "./text/index.js";
