/** Schemas for the single values of a topology, in whichever format it is written. */
import { z } from "zod";
import { UserError } from "../errors/user-error.js";
import type { Place } from "../files/report.js";
import * as scalars from "../files/scalars.js";
import { vlanConflict, vlanId, vlanList, type VlanSettings } from "../files/vlans.js";
import { parseIpv4 } from "../packet/addresses.js";
import { definedOf } from "./draft.js";
import { DEFAULT_PREFIX_LENGTH, type Drawing, type LinkProperties } from "./topology.js";

export const FORMAT_VERSION = 1;
export const LONGEST_NAME = 32;
/** OFPP_MAX: the numbers above it are reserved. */
const HIGHEST_PORT = 0xffffff00;
const LONGEST_DELAY_MS = 60_000;
const MILLISECONDS: Partial<Record<string, number>> = { us: 0.001, µs: 0.001, ms: 1, s: 1_000 };

export const name = z
  .string()
  .regex(/^[a-z\d][\w.-]{0,31}$/i, 'is not a usable name: use up to 32 of a-z, 0-9, "_", "-", "."');

export const port = scalars.integer(1, HIGHEST_PORT);

export const version = scalars.parsed("a version number", (spelling) => {
  if (Number(spelling) === FORMAT_VERSION) return FORMAT_VERSION;
  throw new UserError(`is ${spelling}, and this Banyan reads ${FORMAT_VERSION}: upgrade Banyan`);
});

export const address = scalars.parsed("an IPv4 address", (spelling) => {
  const [ip, length = String(DEFAULT_PREFIX_LENGTH)] = spelling.split(/\/(.*)/s);
  if (!/^\d\d?$/.test(length) || Number(length) > 32) {
    throw new UserError(`"${spelling}" has a bad prefix length: write it like 10.0.0.1/24`);
  }
  return { ip: parseIpv4(ip), prefixLength: Number(length) };
});

export const bandwidth = scalars.number(0.001, 1_000_000);

export const cost = scalars.number(0.001, 1_000_000);

/** It needs its unit: a bare number is microseconds to Mininet, and seconds in our config files. */
export const delay = scalars.parsed("a time such as 5ms", (spelling) => {
  const [, amount, unit] = /^([\d.]+(?:e-\d+)?) *(\S*)$/.exec(spelling.toLowerCase()) ?? [];
  const milliseconds = Number(amount) === 0 ? 0 : Number(amount) * (MILLISECONDS[unit] ?? NaN);
  if (milliseconds <= LONGEST_DELAY_MS) return milliseconds;
  throw new UserError(`must be a time of up to 60s with its unit, such as 5ms, not "${spelling}"`);
});

export const loss = scalars.parsed("a percentage", (spelling) => {
  const { data } = scalars.number(0, 100).safeParse(spelling.replace(/ *%$/, ""));
  if (data !== undefined) return data;
  throw new UserError(`must be a percentage from 0 to 100, not "${spelling}"`);
});

const coordinate = scalars.number(-1e9, 1e9);

/** The keys that say how a link behaves. */
export const linkKeys = {
  bw: bandwidth.optional(),
  delay: delay.optional(),
  loss: loss.optional(),
  cost: cost.optional(),
};

/** The keys that say how a node is shown. */
export const drawingKeys = {
  label: scalars.text.optional(),
  x: coordinate.optional(),
  y: coordinate.optional(),
  latitude: scalars.number(-90, 90).optional(),
  longitude: scalars.number(-360, 360).optional(),
};

/** The keys that set the VLANs of a host's port. */
export const vlanKeys = {
  "native-vlan": vlanId.optional(),
  vlan: vlanId.optional(),
  "tagged-vlans": vlanList.optional(),
};

export type ValuesOf<Keys extends z.ZodRawShape> = z.output<z.ZodObject<Keys>>;

export function propertiesOf(values: ValuesOf<typeof linkKeys>): LinkProperties {
  const { bw, delay, loss, cost } = values;
  return definedOf({ bandwidth: bw, delayMs: delay, lossPercent: loss, cost });
}

export function vlansOf(
  values: ValuesOf<typeof vlanKeys>,
  at: (key: keyof typeof vlanKeys) => Place,
): VlanSettings {
  const { vlan, "native-vlan": native, "tagged-vlans": taggedVlans } = values;
  if (vlan !== undefined && native !== undefined) {
    throw at("vlan").error('"vlan" is another spelling of "native-vlan": keep one');
  }
  const vlans = definedOf({ nativeVlan: native ?? vlan, taggedVlans });
  const conflict = vlanConflict(vlans);
  if (conflict) throw at("tagged-vlans").error(conflict);
  return vlans;
}

export function drawingOf(values: ValuesOf<typeof drawingKeys>): Drawing {
  const { label, x, y, latitude, longitude } = values;
  const onEarth = latitude !== undefined && longitude !== undefined;
  return definedOf({
    label,
    position: x !== undefined && y !== undefined ? { x, y } : undefined,
    location: onEarth ? { latitude, longitude } : undefined,
  });
}
