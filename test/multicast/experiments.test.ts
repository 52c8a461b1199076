/** Four classic experiments, with real hosts: on link-local groups, and again on ordinary ones. */
import { expect, test } from "vitest";
import { dumpSwitch } from "../../lab/dump.js";
import { LAB } from "../lab/support.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { broadcast, PACE, sharedLab } from "./real-hosts.js";

const BLOCKS = ["224.0.0", "239.1.1"];
const groupIn = (block, n = 0) => `${block}.${15 + n}`;

function experiment(topology, title, body) {
  describeWith(LAB, topology, () => {
    const shared = sharedLab(topology, ["--snoop-link-local"]);
    test.each(BLOCKS)(`${title} (%s.x)`, (block) => body(shared.lab, block));
  });
}

/** Each switch's flows for a group, without counters, and the ALL groups that they use. */
async function stateOf(lab, group) {
  const state = {};
  for (const { name, target } of lab.switches.all) {
    const { flows, groups } = await dumpSwitch(target);
    const ours = flows.filter((line) => line.includes(`nw_dst=${group} `));
    const used = groups.filter((line) =>
      ours.some((flow) => flow.includes(`group:${/\d+/.exec(line)}`)),
    );
    if (ours.length > 0)
      state[name] = [...ours.map((line) => line.replace(/.*priority/, "")), ...used];
  }
  return state;
}

const switchesOf = async (lab, group) => Object.keys(await stateOf(lab, group));
const numbered = (first, last) =>
  Array.from({ length: last - first + 1 }, (_, n) => `s${first + n}`);

async function expectNothingUnwanted(lab, during, groups = 1) {
  const unwanted = () => Promise.all(lab.hosts.map((host) => host.unwantedPackets()));
  const before = await unwanted();
  await during();
  // A host that has just left a group is asked twice whether it means it.
  const strays = (await unwanted()).map((count, n) => count - before[n]);
  expect(Math.max(...strays)).toBeLessThanOrEqual(2 * groups);
}

const expectAllWhole = (lab, streams) =>
  expectNothingUnwanted(
    lab,
    () => Promise.all(streams.map((each) => each.expectWhole())),
    streams.length,
  );

experiment(
  "two-switches",
  "a leave restores the tables, and one host gets three groups",
  async (lab, block) => {
    const group = groupIn(block);
    const allGroups = async () =>
      Promise.all(lab.switches.all.map(async ({ target }) => (await dumpSwitch(target)).groups));
    const stream = await lab.host("h1").stream(group, PACE);
    await waitFor(
      "the stream to be dropped at s1",
      async () => "s1" in (await stateOf(lab, group)),
    );
    const [before, groupsBefore] = [await stateOf(lab, group), (await allGroups()).flat()];

    const receiver = await lab.host("h10").join(group);
    await receiver.untilFlowing(stream, 20);
    expect(await switchesOf(lab, group)).toEqual(["s1", "s2"]);
    receiver.stop();
    await expect.poll(() => stateOf(lab, group)).toEqual(before);
    await lab.ready();
    expect(groupsBefore).toEqual(expect.arrayContaining((await allGroups()).flat()));

    const senders = ["h2", "h3", "h6"];
    const streams = senders.map((name, n) => broadcast(lab, name, groupIn(block, n + 1), ["h8"]));
    await expectAllWhole(lab, await Promise.all(streams));
  },
);

experiment(
  "line-of-ten",
  "four streams each have state on their own path alone",
  async (lab, block) => {
    const pairs = [
      ["h1", "h14"],
      ["h3", "h16"],
      ["h5", "h18"],
      ["h7", "h20"],
    ];
    const streams = pairs.map(([from, to], n) => broadcast(lab, from, groupIn(block, n), [to]));
    await expectAllWhole(lab, await Promise.all(streams));
    for (const n of pairs.keys())
      expect(await switchesOf(lab, groupIn(block, n))).toEqual(numbered(n + 1, n + 7));
  },
);

experiment(
  "three-branches",
  "two groups each reach their own three members",
  async (lab, block) => {
    await expectAllWhole(lab, [
      await broadcast(lab, "h1", groupIn(block), ["h4", "h7", "h10"]),
      await broadcast(lab, "h12", groupIn(block, 1), ["h3", "h6", "h9"]),
    ]);
  },
);

experiment(
  "tree-of-fifteen",
  "a cut stops only the stream that crosses it, until the repair",
  async (lab, block) => {
    const spared = await broadcast(lab, "h1", groupIn(block), ["h15"]);
    const crossing = await broadcast(lab, "h8", groupIn(block, 1), ["h14"]);
    await expectAllWhole(lab, [spared, crossing]);

    await lab.setLink("s1", "s2", "down");
    await lab.ready();
    await spared.flowing();
    const [h14] = crossing.receivers;
    h14.takeCounts();
    await spared.flowing();
    expect(h14.counts.received).toBe(0);
    expect(await switchesOf(lab, groupIn(block, 1))).toEqual(["s8"]);

    await lab.setLink("s1", "s2", "up");
    await crossing.flowing();
    await spared.expectWhole();
  },
);
