// A user's program, which scripts/check-package.sh compiles and runs against an installed package.
import assert from "node:assert/strict";
import { startController } from "banyan-sdn/controller";
import { decodeMessage, encodeMessage, flowMod, output } from "banyan-sdn/openflow";
import type { Message } from "banyan-sdn/openflow";
import { startSwitch } from "banyan-sdn/switch";

const message: Message = flowMod({ priority: 7, instructions: { apply: [output(2)] } });
const decoded = decodeMessage(encodeMessage(message, 1));
assert.equal(decoded.type === "flowMod" && decoded.priority, 7);

const running = await startSwitch({ dpid: 1n, listen: ["ptcp:0"] });
const dpid: bigint = running.dpid;
assert.equal(dpid, 1n);
await running.stop();

assert.equal(typeof startController, "function");
