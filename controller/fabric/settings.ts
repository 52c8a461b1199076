import type { AclSettings } from "../apps/acl/acl.js";
import type { PortSecuritySettings } from "../apps/port-security/port-security.js";
import type { UnicastSettings } from "../apps/unicast/unicast.js";
import type { MulticastSettings } from "../multicast/settings.js";
import type { PipelineSettings } from "../pipeline/events.js";

/** Times are in milliseconds. */
export interface FabricSettings
  extends PipelineSettings, UnicastSettings, AclSettings, PortSecuritySettings {
  /** These go over multicast's defaults. */
  multicast?: Partial<MulticastSettings>;
}

export const defaultSettings: FabricSettings = {
  routing: "proactive",
  dropIpv6: false,
  hostTimeout: 300_000,
  routeTimeout: 60_000,
  maxMacs: 256,
  onViolation: "restrict",
  reopenAfter: 300_000,
  packetInRate: { switch: 2_000, port: 500, membership: 1_000 },
  bfd: {},
  ports: [],
  policy: [],
};
