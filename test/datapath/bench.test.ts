import { expect, test } from "vitest";
import { CaptureWriter } from "../../switch/ports/capture-writer.js";
import { runCli } from "../support/cli.js";
import { arp, ethernet, frame, ipv4, udp } from "../support/frames.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const folder = scratchFolder();
const bench = (...args) => runCli(["bench", "--rounds", "2", "--seconds", "0.01", ...args]);

test("a built-in workload gives its samples as JSON, and its progress apart", async () => {
  const { stdout, stderr } = await bench("multicast", "--json");
  expect(JSON.parse(stdout).measurements).toMatchObject([
    {
      name: "multicast",
      title: expect.stringContaining("8 sent for each frame"),
      unit: "Mpps",
      samples: { banyan: [expect.any(Number), expect.any(Number)] },
    },
  ]);
  expect(stderr).toBe("[1/1] multicast\n");
});

testWith(["pcap"], "the user's capture goes through the user's flows", async () => {
  const flows = folder.write("flows.txt", "in_port=7,udp,actions=dec_ttl,output:40\n");
  const pcap = folder.write("in.pcap", "");
  const writer = new CaptureWriter(pcap);
  for (const layers of [[arp()], [ipv4({ ttl: 2 }), udp()]])
    writer.write(frame(ethernet(), ...layers), 0);
  writer.close();
  const { stdout } = await bench("--flows", flows, "--pcap", pcap, "--in-port", "7");
  expect(stdout).toMatch(/Mpps .* 0\.5 sent, 0\.5 dropped \(tableMiss\) for each frame/);
});

test.each([
  [() => ["rooting"], 'did you mean "routing"?'],
  [
    () => ["--flows", folder.write("bad.txt", "actions=2\nactions=group:5\n")],
    /2: .*BAD_OUT_GROUP/,
  ],
])("a mistake is named, with its cure", async (args, message) => {
  const { code, stderr } = await bench(...args());
  expect(code).toBe(1);
  expect(stderr).toMatch(message);
});
