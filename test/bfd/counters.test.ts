import { expect, test } from "vitest";
import { silentLogger } from "../../src/log/logger.js";
import { Frame } from "../../src/packet/frame.js";
import { PortBfd } from "../../switch/bfd/port-bfd.js";
import { FakeClock } from "../support/fake-clock.js";

test("traffic that only the counters show tightens a session, and is a sign of life", () => {
  const clock = new FakeClock();
  const counts = [0, 1].map(() => ({ received: 0, sent: 0, receivedBytes: 0 }));
  let passesBfd = true;
  const ends = [0, 1].map((near) => {
    const send = (frame) => {
      const copy = Frame.from(frame.data());
      counts[near].sent++;
      if (passesBfd) {
        clock.soon(() => {
          counts[1 - near].received++;
          ends[1 - near].receive(copy);
        });
      }
      return true;
    };
    const device = { name: "p", status: { mac: 1 } };
    const link = { device, send, countFrames: () => counts[near], changed() {} };
    return new PortBfd(link, clock, silentLogger);
  });
  for (const end of ends) {
    end.setPortUp(true);
    end.set("operator", {});
  }
  const times = () => ends.map((end) => end.status().session.detectionTime);
  clock.advance(2000);
  expect(times()).toEqual([1500, 1500]);

  const traffic = clock.every(1, () => {
    for (const each of counts)
      Object.assign(each, { received: each.received + 1, sent: each.sent + 1 });
    for (const end of ends) end.checkTraffic();
  });
  clock.advance(60);
  expect(times()).toEqual([30, 30]);
  passesBfd = false;
  clock.advance(1000);
  expect(ends.map(({ failed }) => failed)).toEqual([false, false]);
  traffic.cancel();
  clock.advance(40);
  expect(ends.map(({ failed }) => failed)).toEqual([true, true]);
});
