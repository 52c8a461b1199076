import fc from "fast-check";
import { isGroupAddress } from "../../src/packet/ip.js";
import { control, oldReport, query, report } from "../multicast/messages.js";
import { mutatedBytes } from "../support/mutations.js";

const host = { mac: 1, ip: 0x0a000001 };

/** Damaged frames, and damaged messages in frames whose lengths and checksums are right. */
export function membershipFrames(group: string, source: string, everyGroup: string, start: number) {
  const records = [
    ["toExclude", group],
    ["allow", group, source, source],
    ["block", group, source],
  ];
  const frames = [
    report(host, records),
    oldReport(host, "join", group),
    oldReport(host, "leave", group),
    query(host, group),
    query(host, everyGroup),
  ];
  const messages = mutatedBytes(frames.map((frame) => frame.subarray(start))).map((bytes) =>
    control(host, group, Buffer.concat([bytes], Math.max(bytes.length, 4)).fill(0, 2, 4)),
  );
  return fc.oneof(mutatedBytes([...frames, report(host, records, { vid: 5 })]), messages);
}

/** Throws unless what was read could have been in the frame. */
export function checkMessage(message, frame: Buffer, addressType: string): string {
  if (!message) return "refused";
  const records =
    message.records ?? (message.group === undefined ? [] : [{ ...message, sources: [] }]);
  const addresses = records.flatMap(({ group, sources }) => [group, ...sources]);
  const sound =
    records.every(({ group }) => isGroupAddress(group)) &&
    addresses.every((address) => typeof address === addressType) &&
    addresses.length * 4 < frame.length &&
    (message.type === "report" || (message.responseTime >= 0 && message.interval >= 0));
  if (!sound) throw new Error(`an unsound ${message.type}`);
  return message.type;
}
