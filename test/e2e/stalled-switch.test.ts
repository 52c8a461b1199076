import { expect, onTestFinished } from "vitest";
import { Lab } from "../../lab/lab.js";
import { LAB } from "../lab/support.js";
import { testWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

testWith(
  LAB,
  "frames that wait in a stalled switch while a link fails take its detour",
  async () => {
    const lab = await Lab.start({ topology: "ring:3", shareProcesses: false });
    onTestFinished(() => lab.close());
    const [h1, h2] = lab.hosts;
    const receiver = await h2.listen(h2.ipv4);
    const first = await h1.stream(h2.ipv4, { rate: 200 });
    await receiver.untilFlowing(first);
    first.stop();
    await lab.ready();
    await lab.controller.kill();

    const s1 = lab.switchControl("s1");
    s1.pause();
    const counter = await h2.listen(h2.ipv4, 6000);
    const backlog = await h1.stream(h2.ipv4, { rate: 1_000, count: 50, port: 6000 });
    await waitFor("the backlog", () => backlog.sent === 50);
    await lab.setLink("s1", "s2", "down");
    s1.resume();
    await waitFor("every datagram", () => counter.counts.received === 50, { timeout: 20_000 });
    expect(counter.counts).toMatchObject({ lost: 0, duplicated: 0 });
  },
);
