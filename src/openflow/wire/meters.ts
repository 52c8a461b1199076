/** The messages and statistics that concern meters. */
import type { MeterMod } from "../messages.js";
import type { MeterFeatures, MeterStats } from "../statistics.js";
import { OpenFlowError } from "../errors.js";
import type { Meter, MeterBand } from "../structures.js";
import {
  choice,
  counts,
  duration,
  implied,
  list,
  padded,
  sized,
  struct,
  u16,
  u32,
  u8,
} from "./layout.js";

const DROP = 1;
const DSCP_REMARK = 2;

const band = sized<MeterBand>(
  {
    read(reader) {
      const code = reader.u16();
      if (code !== DROP && code !== DSCP_REMARK) {
        throw new OpenFlowError("METER_MOD_FAILED.BAD_BAND", `unknown type ${code}`);
      }
      reader.skip(2);
      const rate = reader.u32();
      const burstSize = reader.u32();
      const precedenceLevel = reader.u8();
      reader.skip(3);
      return code === DROP
        ? { type: "drop", rate, burstSize }
        : { type: "dscpRemark", rate, burstSize, precedenceLevel };
    },
    write(writer, value) {
      writer.u16(value.type === "drop" ? DROP : DSCP_REMARK);
      writer.pad(2);
      writer.u32(value.rate);
      writer.u32(value.burstSize);
      writer.u8(value.type === "drop" ? 0 : value.precedenceLevel);
      writer.pad(3);
    },
  },
  2,
);

export const meterMod = struct<MeterMod>({
  type: implied("meterMod"),
  command: choice(u16, ["add", "modify", "delete"], "METER_MOD_FAILED.BAD_COMMAND"),
  flags: u16,
  meterId: u32,
  bands: list(band),
});

export const meterConfig = sized(
  struct<Meter>({ flags: padded(u16, 0, 2), meterId: u32, bands: list(band) }),
);

export const meterQuery = struct({ meterId: padded(u32, 4) });

export const meterStats = sized(
  struct<MeterStats>({
    meterId: padded(u32, 8),
    flowCount: u32,
    ...counts,
    ...duration,
    bands: list(struct(counts)),
  }),
  4,
);

export const meterFeatures = struct<MeterFeatures>({
  maxMeters: u32,
  bandTypes: u32,
  capabilities: u32,
  maxBands: u8,
  maxColors: padded(u8, 2),
});
