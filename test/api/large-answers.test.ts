/** However many clients read long lists, each gets the list or a quick refusal. */
import { once } from "node:events";
import { get } from "node:http";
import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { Answers } from "../../controller/api/answers.js";
import { MAX_LARGE_ANSWERS } from "../../controller/api/limits.js";
import { HttpService } from "../../controller/api/service.js";
import { MulticastNetwork } from "../multicast/network.js";
import { ask } from "../support/served-network.js";
import { waitFor } from "../support/wait.js";

const CLIENT_TIMEOUT_MS = vi.hoisted(() => 3_000);
vi.mock("../../controller/api/limits.js", async (original) => ({
  ...(await original()),
  CLIENT_TIMEOUT_MS,
  MAX_UNSENT_ANSWER_BYTES: 2 ** 20,
}));

const GROUPS = 100;

/** The server makes one item of a long list in each slice, and none until the test releases it. */
async function served() {
  const net = await MulticastNetwork.start("ring:4");
  let [time, held] = [0, []];
  const soon = vi.fn((task) => (held ? held.push(task) : setImmediate(task)));
  const clock = { ...net.clock, now: () => (time += 10), soon };
  const sources = { clock, log: net.logger(), instance: () => net.instance };
  const service = new HttpService({ http: "127.0.0.1:0" }, sources);
  onTestFinished(() => service.close());
  await service.listen();
  for (let n = 1; n <= GROUPS; n++) {
    net.join("h3", `239.1.1.${n}`, {}, 5);
    net.cast("h1", `239.1.1.${n}`, {}, 5);
  }
  net.run(100);
  const asked = vi.spyOn(Answers.prototype, "json").mockClear();
  const read = (path) => ask(new URL(path, `${service.url}api/v1/`).href);
  return {
    net,
    read,
    url: new URL(service.url),
    slices: () => soon.mock.calls.length,
    /** Returns once the server has begun on each. */
    async begin(paths) {
      const wanted = asked.mock.calls.length + paths.length;
      const answers = paths.map(read);
      await waitFor("the requests", () => (net.run(1), asked.mock.calls.length === wanted));
      return answers;
    },
    release() {
      held.forEach((task) => setImmediate(task));
      held = undefined;
    },
  };
}

test.each(["trees", "groups", "notices", "switches/s1/flows?search=239"])(
  "sixty clients of %s cost as much as two",
  async (path) => {
    const api = await served();
    const answers = await api.begin(Array(60).fill(path));
    expect((await api.read("/healthz")).status).toBe(200);
    api.release();
    const statuses = (await Promise.all(answers)).map(({ status }) => status);
    expect(statuses).toEqual(Array(60).fill(200));
    const forSixty = api.slices();
    const [{ text }] = await Promise.all(await api.begin([path]));
    expect(forSixty).toBeLessThan(4 * (api.slices() - forSixty));
    expect((await answers[59]).text).toHaveLength(text.length);
  },
);

test("an answer is never older than its request", async () => {
  const api = await served();
  const [first] = await api.begin(["groups"]);
  api.net.join("h2", "239.0.0.1");
  const [second] = await api.begin(["groups"]);
  api.release();
  expect([(await first).json.length, (await second).json.length]).toEqual([GROUPS, GROUPS + 1]);
});

test("past a few different long lists the next is refused at once, but no short one", async () => {
  const api = await served();
  const paths = Array.from({ length: MAX_LARGE_ANSWERS }, (_, n) => `notices?limit=${100 + n}`);
  const answers = await api.begin(paths);
  expect(await api.read("trees")).toMatchObject({
    status: 503,
    text: expect.stringContaining("ask again"),
  });
  expect((await api.read("trees?group=239.1.1.1")).json).toHaveLength(1);
  api.release();
  await Promise.all(answers);
  expect((await api.read("trees")).json).toHaveLength(GROUPS);
});

test("a client that waits for its answer outlasts one that is idle", async () => {
  const api = await served();
  const [answer] = await api.begin(["trees"]);
  await once(connect(api.url.port, api.url.hostname).resume(), "close");
  api.release();
  expect((await answer).json).toHaveLength(GROUPS);
});

test("answers that nobody takes are bounded, and forgotten with their clients", async () => {
  const api = await served();
  api.release();
  const { notify } = api.net.runtime.contextFor({ name: "chatty" });
  for (let n = 0; n < 100; n++) notify({ kind: "long", summary: "x".repeat(300_000) });
  const [untaken] = await once(get(`${api.url}api/v1/notices`, { agent: false }), "response");
  expect((await api.read("trees")).status).toBe(503);
  untaken.destroy();
  await waitFor("room", async () => (await api.read("trees")).status === 200);
});
