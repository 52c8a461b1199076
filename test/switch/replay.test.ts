/** A switch that reads a capture loses none of it to its own pace. */
import { expect, onTestFinished, test } from "vitest";
import { Client } from "../../src/channel/client.js";
import { listen } from "../../src/channel/sockets.js";
import { silentLogger } from "../../src/log/logger.js";
import { parseFlow } from "../../src/openflow/text/index.js";
import { systemClock } from "../../src/time/clock.js";
import { awaitRules } from "../../switch/await-rules.js";
import { readCapture } from "../../switch/ports/capture-reader.js";
import { CaptureWriter } from "../../switch/ports/capture-writer.js";
import { startSwitch } from "../../switch/start.js";
import { Rig } from "../datapath/rig.js";
import { ethernet, filler, frame } from "../support/frames.js";
import { describeWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";

const scratch = scratchFolder();
const numbered = (count: number) =>
  Array.from({ length: count }, (_, n) => frame(ethernet({ src: 2 * n }), filler(986)));

async function replay(frames: Buffer[], options, outlet = {}) {
  const [input, output] = [scratch.path("in.pcap"), scratch.path("out.pcap")];
  const writer = new CaptureWriter(input);
  for (const each of frames) writer.write(each, 0);
  writer.close();
  const ports = [{ spec: `file:in=${input}` }, { spec: `file:out=${output}`, ...outlet }];
  const running = await startSwitch({ ports, ...options });
  onTestFinished(() => running.stop());
  const written = async () => (await readCapture(output)).map(({ data }) => Buffer.from(data));
  return { running, written };
}

describeWith(["pcap"], "a capture", () => {
  test.each([100, 600])("of %i frames leaves a slow queue whole, at its rate", async (count) => {
    const frames = numbered(count);
    const flows = scratch.write("flows", "actions=set_queue:1,output:2");
    const started = performance.now();
    const { running, written } = await replay(
      frames,
      { flows },
      { queues: [{ queueId: 1, maxRate: 4_000 }] },
    );
    await running.finished;
    // A frame takes 2 ms, and the first 20 ms of them leave at once.
    expect(performance.now() - started).toBeGreaterThan(2 * count - 30);
    expect(Buffer.concat(await written()).equals(Buffer.concat(frames))).toBe(true);
  });

  test("waits for the controller's flows", async () => {
    const switches: Client[] = [];
    const context = { clock: systemClock, log: silentLogger };
    const address = `unix:${scratch.path("controller")}`;
    const { written } = await replay(numbered(20), { controllers: [address] });
    expect(await written()).toEqual([]);
    const listener = await listen(`p${address}`, context, (channel) =>
      switches.push(new Client(channel)),
    );
    onTestFinished(() => listener.close());
    await (await waitFor("the switch", () => switches[0])).apply([parseFlow("actions=2")]);
    await waitFor("every frame", async () => (await written()).length === 20);
  });
});

test("a controller is done once it has added no flow for two seconds", async () => {
  const rig = new Rig();
  let [connected, done] = [false, false];
  void awaitRules(rig.backend, () => connected, rig.clock, new AbortController().signal).then(
    () => (done = true),
  );
  async function doneAfter(milliseconds: number) {
    for (let passed = 0; passed < milliseconds; passed += 100) {
      rig.clock.advance(100);
      await new Promise(setImmediate);
    }
    return done;
  }
  expect(await doneAfter(5_000)).toBe(false);
  connected = true;
  expect(await doneAfter(1_500)).toBe(false);
  rig.add("actions=2");
  expect([await doneAfter(1_500), await doneAfter(700)]).toEqual([false, true]);
});

test("a port that is closed sends what its queues hold", () => {
  const rig = new Rig("actions=output:5");
  rig.addPort(5, { queues: [{ queueId: 0, maxRate: 100 }] });
  const frames = numbered(50);
  for (const each of frames) rig.ports[1].inject(each);
  rig.clock.settle();
  expect(rig.sent[5].length).toBeLessThan(10);
  rig.backend.stop();
  expect(rig.sent[5]).toEqual(frames);
});
