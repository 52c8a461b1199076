import { z } from "zod";
import * as scalar from "../../src/files/scalars.js";
import { dashedKeys } from "../../src/files/dashed-keys.js";
import { PortNumber } from "../../src/openflow/constants.js";
import { portKey, type PortAddress } from "./model.js";

/** A config file's list of ports: each entry has `switch`, `port` and `settings`. */
export function portList<Shape extends z.ZodRawShape>(
  settings: Shape,
  /** What is wrong with an entry's settings together, if anything. */
  check?: (entry: z.output<z.ZodObject<Shape>>) => string | undefined,
): z.ZodType<(PortAddress & z.output<z.ZodObject<Shape>>)[]> {
  const address = { switch: scalar.dpid, port: scalar.integer(1, PortNumber.max) };
  const entry = dashedKeys({ ...address, ...settings }).transform((given) => {
    const { switch: dpid, port: portNo, ...rest } = given as { switch: bigint; port: number };
    return { dpid, portNo, ...(rest as z.output<z.ZodObject<Shape>>) };
  });
  return z.array(entry).superRefine((list, context) => {
    list.forEach((each, n) => {
      const message = check?.(each);
      if (message !== undefined) context.addIssue({ code: "custom", path: [n], message });
    });
    const seen = new Set<string>();
    const again = list.findIndex((each, n) => seen.add(portKey(each)).size === n);
    const message = "is listed twice: merge the entries";
    if (again >= 0) context.addIssue({ code: "custom", path: [again], message });
  });
}
