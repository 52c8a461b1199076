import { z } from "zod";

const dashed = (key: string): string => key.replace(/[A-Z]/g, "-$&").toLowerCase();

/** A strict map whose keys are written as flags are: `stateDir` here is `state-dir` in the file. */
export function dashedKeys<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const keys = Object.keys(shape);
  return z
    .strictObject(Object.fromEntries(keys.map((key) => [dashed(key), shape[key]])))
    .transform((map) => {
      const present = keys.filter((key) => dashed(key) in map);
      const entries = present.map((key) => [key, map[dashed(key)]]);
      return Object.fromEntries(entries) as z.output<z.ZodObject<Shape>>;
    });
}
