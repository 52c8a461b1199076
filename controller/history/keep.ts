import type { Assembly } from "../assemble.js";
import { HISTORY_LOGS } from "./entry.js";
import { HistoryWriter } from "./writer.js";

/** Writes an assembly's history into a state folder that exists. Closing adds the final state. */
export function keepHistory(
  { controller, multicast }: Assembly,
  folder: string | undefined,
): HistoryWriter | undefined {
  if (!multicast || folder === undefined) return undefined;
  const writer = new HistoryWriter({
    folder,
    clock: controller.clock,
    log: controller.log,
    onDrop: () => controller.refusals.add("historyDropped"),
    onClose: () => multicast.chronicle.writeFinalState(),
  });
  const time = controller.clock.wallTime();
  for (const log of HISTORY_LOGS) writer.write({ time, log, event: "start" });
  multicast.chronicle.writeTo((entry) => writer.write(entry));
  return writer;
}
