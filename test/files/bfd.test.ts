import { afterEach, expect, test, vi } from "vitest";
import { withIntervalFromEnvironment } from "../../src/files/bfd.js";

afterEach(() => void vi.unstubAllEnvs());

function settingWith(variable, setting = {}) {
  vi.stubEnv("BANYAN_BFD_INTERVAL", variable);
  return withIntervalFromEnvironment(setting);
}

test("BANYAN_BFD_INTERVAL sets the interval, unless the config has timers or turns BFD off", () => {
  expect(settingWith("1s")).toEqual({ interval: 1_000, idleInterval: 1_000, multiplier: 3 });
  expect(settingWith("1s", { interval: 20 })).toEqual({ interval: 20 });
  expect(settingWith("1s", "off")).toBe("off");
  expect(settingWith("")).toEqual({});
});

test.each([
  ["50", /^BANYAN_BFD_INTERVAL: needs a unit, as in 50ms/],
  ["2m", /^BANYAN_BFD_INTERVAL: .*from 1ms to 60s/],
  ["soon", /^BANYAN_BFD_INTERVAL: /],
])("%s is refused by the variable's name", (text, complaint) => {
  expect(() => settingWith(text)).toThrow(complaint);
});
