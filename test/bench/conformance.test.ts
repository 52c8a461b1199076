import { join } from "node:path";
import { expect, test } from "vitest";
import { findCases } from "../../bench/conformance/cases.js";
import { PROJECT_ROOT, runProgram } from "../support/cli.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

/** A case in the tester's notation: a flow that outputs to `port`, and a frame expected at port 2. */
function outputCase(description: string, port: number) {
  const frame = [
    "ethernet(dst='02:00:00:00:00:02', src='02:00:00:00:00:01', ethertype=0x88b5)",
    "bytes(50)",
  ];
  const instructions = [
    { OFPInstructionActions: { type: 4, actions: [{ OFPActionOutput: { port } }] } },
  ];
  return {
    description,
    prerequisite: [{ OFPFlowMod: { table_id: 0, instructions } }],
    tests: [{ ingress: frame, egress: frame }],
  };
}

const cases = JSON.stringify(["outputs", outputCase("right port", 2), outputCase("wrong port", 3)]);
const path = scratch.write("checkout/ryu/tests/switch/of13/action/output.json", cases);
scratch.write("checkout/ryu/tests/switch/of14/action/output.json", cases);

test("in a checkout, only the OpenFlow 1.3 cases are taken", () => {
  expect(findCases(scratch.path("checkout"))).toEqual([{ path, cases: 2, usesMeters: false }]);
  expect(() => findCases(scratch.write("other.json", "[]"))).toThrow(/holds no cases/);
});

testWith(
  ["root", "tun", "openvswitch-switch", "python3-os-ken", "ethtool"],
  "a run tells a passing case from a failing one",
  async () => {
    const script = join(PROJECT_ROOT, "dist/bench/conformance/main.js");
    const { code, stdout } = await runProgram([process.execPath, script, scratch.path("checkout")]);
    expect(stdout).toMatch(/^outputs: wrong port\n {4}.+\n1 of 2 cases pass\n$/);
    expect(code).toBe(1);
  },
);
