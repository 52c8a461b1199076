/** BFD's settings as people write them, in a config file or for `banyan ctl set-bfd`. */
import { z } from "zod";
import { messageOf, UserError } from "../errors/user-error.js";
import { completeBfdTimers, type BfdSetting } from "../openflow/bfd-settings.js";
import { boolean, duration, integer, parsed } from "./scalars.js";

/** Elsewhere a bare number is seconds, and in Open vSwitch's BFD it is milliseconds. */
const time = parsed("a time, like 10ms", (spelling): unknown => {
  if (/^[\d.]+$/.test(spelling)) throw new UserError(`needs a unit, as in ${spelling}ms`);
  return spelling;
}).pipe(duration);

export const timerSchemas = { interval: time, "idle-interval": time, multiplier: integer(1, 255) };

const timers = z
  .strictObject(timerSchemas)
  .partial()
  .transform(({ "idle-interval": idleInterval, ...rest }, context) => {
    try {
      return completeBfdTimers({ ...rest, idleInterval });
    } catch (error) {
      context.issues.push({ code: "custom", message: messageOf(error), input: rest });
      return z.NEVER;
    }
  });

export const bfdSetting: z.ZodType<BfdSetting> = z.union([
  timers,
  boolean.transform((on): BfdSetting => (on ? {} : "off")),
]);

/** Takes an interval that `setting` leaves open from BANYAN_BFD_INTERVAL, which reaches into labs. */
export function withIntervalFromEnvironment(setting: BfdSetting): BfdSetting {
  const text = process.env.BANYAN_BFD_INTERVAL;
  if (!text || setting === "off" || setting.interval !== undefined) return setting;
  const { data, error } = timers.safeParse({ interval: text });
  if (data) return data;
  throw new UserError(`BANYAN_BFD_INTERVAL: ${error.issues[0].message}`);
}
