/** Links that fall silent for the sake of one frame. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Frame } from "../../src/packet/frame.js";
import { Gso } from "../../src/packet/offload.js";
import { ethernet, filler, frame, ipv4, tcp } from "../support/frames.js";
import { HOST, LINK, pair } from "./rig.js";

const FULL_FRAME = frame(ethernet(), ipv4(), tcp(), filler(1460));
const GSO_FRAME = frame(ethernet(), ipv4(), tcp(), filler(65_000));
const offloaded = (data) =>
  Object.assign(Frame.from(data), {
    gsoType: Gso.tcp4,
    gsoSize: 1460,
    checksumStart: 34,
    checksumOffset: 16,
  });

/** Shapes what `a` sends as HTB does: a frame leaves whole, and the next waits until it is paid for. */
function shaped(megabits: number, { isKnown = false } = {}) {
  const rig = pair();
  const { a, b, clock } = rig;
  const timeFor = (bytes: number) => bytes / (125 * megabits);
  const link = { paidAt: -Infinity, isCut: false };
  a.passes = (data) => {
    const now = clock.now();
    const wait = Math.max(0, link.paidAt - now);
    link.paidAt = Math.max(link.paidAt, now - timeFor(15_000)) + timeFor(data.length);
    const arrive = () => b.ports[LINK].inject(data.length > 1514 ? offloaded(data) : data);
    clock.after(wait, () => link.isCut || arrive());
    return false;
  };
  if (isKnown) Object.assign(a.ports[LINK], { pause: timeFor(1514) }).setStatus({});
  /** Keeps a few frames in the queue, as TCP does. */
  function saturate(data, milliseconds: number) {
    const timer = clock.every(1, () => {
      if (link.paidAt > clock.now() + 3 * timeFor(data.length)) return;
      a.ports[HOST].inject(data === GSO_FRAME ? offloaded(data) : data);
    });
    clock.advance(milliseconds);
    timer.cancel();
  }
  return { ...rig, link, saturate };
}

describe("a shaped link", () => {
  test.each([0.5, 1, 5, 10, 17, 100])("of %d Mbit/s raises no alarm under GSO frames", (rate) => {
    const spell = fc.tuple(fc.nat(5000), fc.integer({ min: 1, max: 600 }));
    const holds = fc.property(fc.array(spell, { minLength: 3, maxLength: 3 }), (spells) => {
      const { a, b, clock, saturate } = shaped(rate);
      for (const [idle, busy] of spells) {
        saturate(GSO_FRAME, busy);
        clock.advance(idle);
      }
      expect([a.reports, b.reports]).toEqual([[], []]);
    });
    fc.assert(holds, { seed: 1, numRuns: 150 });
  });

  test.each([
    [0.02, "full"],
    [0.1, "full"],
    [0.3, "full"],
    [0.1, "GSO"],
  ])("of %d Mbit/s, shaped on the port, raises none under %s frames", (rate, kind) => {
    const { a, b, saturate } = shaped(rate, { isKnown: true });
    saturate(kind === "GSO" ? GSO_FRAME : FULL_FRAME, 20_000);
    expect([a.reports, b.reports]).toEqual([[], []]);
  });

  test.each([0.1, 0.3])("of %d Mbit/s, shaped out of sight, is learnt from one alarm", (rate) => {
    const { a, b, saturate } = shaped(rate);
    saturate(FULL_FRAME, 30_000);
    expect([a.session.failures, b.session.failures, a.live, b.live]).toEqual([1, 1, true, true]);
  });

  test.each([
    [10, "full", 40],
    [100, "GSO", 40],
    [10, "GSO", 200],
  ])("of %d Mbit/s under %s frames is found dead in %i ms", (rate, kind, time) => {
    const { b, link, saturate } = shaped(rate, { isKnown: true });
    const data = kind === "GSO" ? GSO_FRAME : FULL_FRAME;
    saturate(data, 2000);
    link.isCut = true;
    saturate(data, time);
    expect(b.reports).toEqual([false]);
  });

  test("a real outage teaches nothing", () => {
    const { a, b, stream } = pair({ delay: 20 });
    for (const outage of [45, 70, 500]) {
      stream(2000);
      a.passes = () => false;
      stream(outage);
      a.passes = () => true;
    }
    stream(2000);
    expect([b.session.failures, b.session.detectionTime]).toEqual([3, 30]);
  });
});
