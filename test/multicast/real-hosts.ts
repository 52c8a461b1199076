/** What the tests on real Linux hosts share. */
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { Lab } from "../../lab/lab.js";

/** Slow enough for a machine that is busy with other tests. */
export const PACE = { rate: 100, size: 1_316 };

/** A lab for all the tests of a `describe`, in `shared.lab`. Each test's traffic ends with it. */
export function sharedLab(topology: string, flags: string[] = []) {
  const shared = { lab: undefined as Lab };
  beforeAll(async () => {
    shared.lab = await Lab.start({ topology, controllers: [flags] });
  });
  afterEach(() => shared.lab.hosts.forEach((host) => host.stopTraffic()));
  afterAll(() => shared.lab?.close());
  return shared;
}

/** Starts a stream, and waits until all its members get it. */
export async function broadcast(lab: Lab, from: string, group: string, members: string[]) {
  const stream = await lab.host(from).stream(group, PACE);
  const receivers = await Promise.all(members.map((name) => lab.host(name).join(group)));
  const flowing = (count = 20) =>
    Promise.all(receivers.map((each) => each.untilFlowing(stream, count)));
  // Datagrams that were sent before a join took effect may come or not.
  await flowing(1);
  await lab.ready();
  await flowing(1);
  for (const receiver of receivers) receiver.takeCounts();
  async function expectWhole() {
    await flowing();
    for (const { counts, hostName } of receivers) {
      expect(counts, `${group} at ${hostName}`).toMatchObject({ lost: 0, duplicated: 0 });
    }
  }
  return { stream, receivers, flowing, expectWhole };
}
