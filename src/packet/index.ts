/** `banyan-sdn/packet`. Whatever is exported here has to stay compatible. */
export { buildPacket } from "./library/build.js";
export { EthType, IpProto, TcpFlag } from "./library/headers.js";
export type * from "./library/types.js";
export { parsePacket } from "./library/parse.js";
export { IgmpType } from "./igmp.js";
