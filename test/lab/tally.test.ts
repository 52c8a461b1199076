import { expect, onTestFinished, test, vi } from "vitest";
import { DUPLICATE_WINDOW } from "../../lab/limits.js";
import { readStamp, stampedDatagram } from "../../lab/traffic/datagram.js";
import { Stream } from "../../lab/traffic/stream.js";
import { Tally } from "../../lab/traffic/tally.js";

/** Each datagram arrives at the millisecond of its number. */
function feed(tally: Tally, sequences: number[], stream = 1) {
  for (const sequence of sequences) {
    tally.record(readStamp(stampedDatagram({ stream, sequence }, 100)), sequence);
  }
  return tally;
}

test("a skipped number is lost, and a repeated one duplicated", () => {
  expect(feed(new Tally(), [5, 6, 6, 10, 11]).read(0)).toEqual({
    received: 4,
    lost: 3,
    duplicated: 1,
    reordered: 0,
    longestGapMs: 4,
  });
});

test("a late datagram is not lost, even one from before the first", () => {
  expect(feed(new Tally(), [1, 3, 2, 0]).read(0)).toMatchObject({
    received: 4,
    lost: 0,
    reordered: 2,
  });
});

test("streams are counted apart", () => {
  const tally = feed(feed(new Tally(), [0, 1], 1), [1, 2], 2);
  expect(tally.read(0)).toMatchObject({ received: 4, lost: 0, duplicated: 0 });
});

test("a gap that spans two counts falls into the second", () => {
  const tally = feed(new Tally(), [0, 2]);
  expect(tally.take(0)).toMatchObject({ lost: 1 });
  expect(feed(tally, [1, 7]).take(0)).toMatchObject({ received: 2, lost: 4 });
});

test("a long stream has no false duplicates", () => {
  const sequences = Array.from({ length: 2 * DUPLICATE_WINDOW }, (_, index) => index);
  expect(feed(new Tally(), sequences).read(0)).toMatchObject({ lost: 0, duplicated: 0 });
});

test("another program's datagrams are only counted", () => {
  const tally = new Tally();
  for (const text of ["", "the same again", "the same again"]) {
    tally.record(readStamp(Buffer.from(text)), 0);
  }
  expect(tally.read(0)).toMatchObject({ received: 3, lost: 0, duplicated: 0 });
});

/** A tally that expects a stream of one datagram a millisecond, of which `sent` have gone. */
function expecting(sent = 0) {
  const sender = { id: 1, sent, intervalMs: 1, stoppedAt: undefined, stalledMs: () => 0 };
  const tally = new Tally();
  tally.expect(sender, sent);
  return { tally, sender };
}

test("what is sent during an outage is lost while it lasts, and only once", () => {
  const { tally, sender } = expecting();
  feed(tally, [0, 1, 2]);
  sender.sent = 100;
  expect(tally.read(100)).toMatchObject({ received: 3, lost: 0 });
  sender.sent = 2_000;
  expect(tally.take(2_000)).toMatchObject({ received: 3, lost: 1_997, longestGapMs: 1_998 });
  sender.sent = 2_501;
  expect(feed(tally, [2_500]).take(2_501)).toMatchObject({ received: 1, lost: 500 });
});

test("the first and the last datagrams of a stream can be lost", () => {
  const { tally, sender } = expecting();
  feed(tally, [4, 5]);
  Object.assign(sender, { sent: 10, stoppedAt: 10 });
  expect(tally.covers(1, 10, 11)).toBe(false);
  expect(tally.take(9_000)).toMatchObject({ received: 2, lost: 8, longestGapMs: 5 });
  expect(tally.take(9_999)).toMatchObject({ lost: 0, longestGapMs: 0 });
});

test("a backlog that arrives after all is no longer lost", () => {
  const { tally, sender } = expecting();
  sender.sent = 1_000;
  expect(tally.read(1_000).lost).toBe(1_000);
  expect(feed(tally, [0, 1, 2]).read(3)).toMatchObject({ received: 3, lost: 997, reordered: 0 });
});

test.each([
  [1_020, 0],
  [4_000, 3_000],
])("a member that joins at datagram 1000 and first gets %i has lost %i", (sequence, lost) => {
  const { tally, sender } = expecting(1_000);
  sender.sent = sequence + 1;
  expect(feed(tally, [sequence]).read(sequence)).toMatchObject({ received: 1, lost });
});

test("neither a stall of the lab nor the time between a leave and a join is a loss", () => {
  const { tally, sender } = expecting();
  feed(tally, [0]);
  sender.sent = 33;
  expect(tally.read(5_000).lost).toBe(0);
  tally.stopExpecting(sender, 5_000);
  sender.sent = 9_000;
  tally.expect(sender, 9_000);
  expect(feed(tally, [9_005]).read(9_005)).toMatchObject({ received: 2, lost: 0 });
});

test("the last datagrams of a stream have three seconds to cross a slow path", () => {
  const { tally, sender } = expecting();
  Object.assign(sender, { sent: 10, stoppedAt: 10 });
  expect(tally.read(1_000).lost).toBe(10);
  expect([tally.covers(1, 10, 2_000), tally.covers(1, 10, 3_010)]).toEqual([false, true]);
  expect(feed(tally, [...Array(10).keys()]).covers(1, 10, 2_000)).toBe(true);
  expect(tally.read(2_000)).toMatchObject({ received: 10, lost: 0 });
});

test("a stall of the lab is no gap in a stream, and an outage beside it still is", () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  let now = 0;
  const time = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => void (time.mockRestore(), vi.useRealTimers()));
  const tally = new Tally();
  let isCut = false;
  const send = (datagram) => isCut || tally.record(readStamp(datagram), now);
  const socket = { address: () => ({}), setMulticastTTL() {}, on() {}, send };
  tally.expect(new Stream(socket, "239.1.1.1", { rate: 1_000 }), now);
  const run = (milliseconds) => {
    for (const end = now + milliseconds; now < end; vi.advanceTimersByTime(1)) now++;
  };

  run(10);
  now += 400;
  run(10);
  expect(tally.take(now)).toMatchObject({ lost: 0, longestGapMs: 3 });
  isCut = true;
  run(49);
  isCut = false;
  run(10);
  expect(tally.take(now)).toMatchObject({ lost: 49, longestGapMs: 50 });
});
