/** Values that requests carry. They are read as leniently as in files, and described for OpenAPI. */
import type { z } from "zod";
import * as scalar from "../../src/files/scalars.js";
import { PortNumber } from "../../src/openflow/constants.js";
import { parseGroupAddress } from "../../src/packet/ip.js";
import { MAX_PAGE_ENTRIES } from "./limits.js";

const DEFAULT_PAGE_ENTRIES = 500;

export function whole(minimum: number, maximum: number, description: string): z.ZodType<number> {
  return scalar.integer(minimum, maximum).meta({ type: "integer", minimum, maximum, description });
}

export function written<Value>(schema: z.ZodType<Value>, description: string): z.ZodType<Value> {
  return schema.meta({ type: "string", description });
}

export const switchName = written(scalar.text, "A switch's name or dpid");
export const portNumber = whole(1, PortNumber.max, "A port's number");
export const hostName = written(scalar.text, "A host's name, MAC address or IPv4 address");
export const group = written(
  scalar.parsed("a multicast group", (text) => parseGroupAddress(text)),
  "A multicast group's address",
);
export const port = { switch: switchName, port: portNumber };

export const limit = whole(1, MAX_PAGE_ENTRIES, "The most entries to return").default(
  DEFAULT_PAGE_ENTRIES,
);
export const paging = {
  offset: whole(0, Number.MAX_SAFE_INTEGER, "Entries to skip").default(0),
  limit,
};
