import { expect, test } from "vitest";
import { DUPLICATE_WINDOW } from "../../lab/limits.js";
import { readStamp, stampedDatagram } from "../../lab/traffic/datagram.js";
import { Tally } from "../../lab/traffic/tally.js";

/** Each datagram arrives at the millisecond of its number. */
function feed(tally: Tally, sequences: number[], stream = 1) {
  for (const sequence of sequences) {
    tally.record(readStamp(stampedDatagram({ stream, sequence }, 100)), sequence);
  }
  return tally;
}

test("a skipped number is lost, and a repeated one duplicated", () => {
  expect(feed(new Tally(), [5, 6, 6, 10, 11]).counts).toEqual({
    received: 4,
    lost: 3,
    duplicated: 1,
    reordered: 0,
    longestGapMs: 4,
  });
});

test("a late datagram is not lost, even one from before the first", () => {
  expect(feed(new Tally(), [1, 3, 2, 0]).counts).toMatchObject({
    received: 4,
    lost: 0,
    reordered: 2,
  });
});

test("streams are counted apart", () => {
  const tally = feed(feed(new Tally(), [0, 1], 1), [1, 2], 2);
  expect(tally.counts).toMatchObject({ received: 4, lost: 0, duplicated: 0 });
});

test("a gap that spans two counts falls into the second", () => {
  const tally = feed(new Tally(), [0, 2]);
  expect(tally.take()).toMatchObject({ lost: 1 });
  expect(feed(tally, [1, 7]).take()).toMatchObject({ received: 2, lost: 4 });
});

test("a long stream has no false duplicates", () => {
  const sequences = Array.from({ length: 2 * DUPLICATE_WINDOW }, (_, index) => index);
  expect(feed(new Tally(), sequences).counts).toMatchObject({ lost: 0, duplicated: 0 });
});

test("another program's datagrams are only counted", () => {
  const tally = new Tally();
  for (const text of ["", "the same again", "the same again"]) {
    tally.record(readStamp(Buffer.from(text)), 0);
  }
  expect(tally.counts).toMatchObject({ received: 3, lost: 0, duplicated: 0 });
});
