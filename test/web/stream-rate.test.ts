import { expect, test } from "vitest";
import { rateBetween } from "../../controller/web/stream-rate.js";

const flow = (match, bytes, milliseconds) => ({ priority: 1, match, bytes, milliseconds });
const before = [flow("in_port=1", 5_000, 5_000)];

test.each([
  ["a second apart", [flow("in_port=1", 6_000, 6_000)], 8_000],
  ["closer together than the page saw them", [flow("in_port=1", 5_400, 5_400)], 8_000],
  [
    "with a new flow beside the old",
    [flow("in_port=1", 5_500, 6_000), flow("in_port=2", 500, 500)],
    8_000,
  ],
  ["of a stream that has stopped", [flow("in_port=1", 5_000, 6_000)], 0],
  ["across a move to another flow", [flow("in_port=2", 300, 300)], undefined],
  ["across a flow's replacement", [flow("in_port=1", 300, 300)], undefined],
])("the rate between readings %s", (_, now, rate) => {
  expect(rateBetween(before, now, 1_000)).toBe(rate);
});
