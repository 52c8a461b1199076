/** The `multicast` section of the controller's config file. */
import { z } from "zod";
import * as scalar from "../../src/files/scalars.js";
import { UserError } from "../../src/errors/user-error.js";
import { dashedKeys } from "../../src/files/dashed-keys.js";
import { vlanId } from "../../src/files/vlans.js";
import { parsePrefix, type Prefix } from "../../src/packet/ip.js";
import { portList } from "../network/port-list.js";
import { MAX_MEMBERSHIPS_PER_PORT, MAX_TREES } from "./limits.js";
import { ALL_GROUPS } from "./scope.js";
import type { MulticastSettings } from "./settings.js";

function parseGroups(text: string): Prefix {
  const prefix = parsePrefix(text);
  const all = ALL_GROUPS[prefix.family];
  if (((prefix.value ^ all.value) & prefix.mask & all.mask) === 0n) return prefix;
  throw new UserError(`"${text}" holds no multicast group: write it like 239.1.0.0/16`);
}

const groups = scalar.listOf(scalar.parsed("groups such as 239.1.0.0/16", parseGroups));
const accessList = z.strictObject({ allow: groups.optional(), deny: groups.optional() });

const time = (least: number, most: number, range: string): z.ZodType<number> =>
  scalar.duration.refine((value) => value >= least && value <= most, {
    error: `must be from ${range}`,
  });

/** Hosts drop what comes from a loopback, multicast or broadcast address. */
const isSourceAddress = (address: number): boolean =>
  address >>> 24 !== 127 && address >>> 24 < 224;

const portPolicy = {
  maxGroups: scalar.integer(0, MAX_MEMBERSHIPS_PER_PORT).optional(),
  maxSources: scalar.integer(0, MAX_TREES).optional(),
  join: accessList.optional(),
  send: accessList.optional(),
  router: scalar.oneOf(["auto", "always", "never"]).optional(),
};

export const multicastSchema: z.ZodType<Partial<MulticastSettings>> = dashedKeys({
  ...portPolicy,
  snoopLinkLocal: scalar.boolean.optional(),
  vlan: vlanId.optional(),
  flood: groups.optional(),
  querierAddress: scalar.ipv4
    .refine(isSourceAddress, { error: "must be a unicast address, such as 10.0.0.254" })
    .optional(),
  queryInterval: time(1_000, 8 * 3_600_000, "1s to 8h").optional(),
  // Beyond this, IGMPv2 and IGMPv3 hosts would read the query's code differently.
  responseTime: time(100, 12_700, "100ms to 12.7s").optional(),
  sourceTimeout: time(1_000, 18 * 3_600_000, "1s to 18h").optional(),
  ports: portList(portPolicy).optional(),
});
