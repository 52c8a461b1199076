import { expect, test, vi } from "vitest";
import { ScopedClock } from "../../controller/core/scoped-clock.js";
import { systemClock } from "../../src/time/clock.js";
import { randomFraction, randomHex } from "../../src/time/random.js";
import { FakeClock } from "../support/fake-clock.js";

const scoped = (clock) => new ScopedClock(clock, () => {});
const draws = (clock) => [randomFraction(clock), randomHex(clock, 16), randomHex(clock, 16)];

test("a fake clock's seed decides what is drawn, also through an app's clock", () => {
  const drawn = draws(new FakeClock(1));
  expect(draws(scoped(new FakeClock(1)))).toEqual(drawn);
  expect(new Set([...drawn, ...draws(new FakeClock(2))]).size).toBe(6);
});

test("under the system's clock, a secret does not come from Math.random", () => {
  const weak = vi.spyOn(Math, "random").mockReturnValue(0.5);
  const secrets = [1, 2].map(() => randomHex(scoped(systemClock), 32));
  weak.mockRestore();
  expect(secrets[0]).toMatch(/^[0-9a-f]{64}$/);
  expect(secrets[0]).not.toBe(secrets[1]);
});
