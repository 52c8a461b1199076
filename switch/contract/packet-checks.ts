import assert from "node:assert/strict";
import { output, packetOut } from "../../src/openflow/builders.js";
import { PortNumber, PortState } from "../../src/openflow/constants.js";
import { type Checks, eventually, FRAME, sendTo } from "./subject.js";

const toController = sendTo(PortNumber.controller);

export const packetChecks: Checks = {
  async "only the table-miss flow gives the reason noMatch, and without it a miss drops"(subject) {
    await subject.submit();
    await subject.change({ cookie: 1n, priority: 0, instructions: toController });
    await subject.submit();
    await subject.change({ cookie: 2n, priority: 1, instructions: toController });
    await subject.submit();
    await eventually("two packet-ins", () => subject.packetIns.length >= 2);
    const reasons = subject.packetIns.map(({ cookie, reason }) => `${cookie} ${reason}`);
    assert.deepEqual(reasons, ["1 noMatch", "2 action"]);
  },

  async "a packet-in holds the whole frame, and the action's limit beside it"(subject) {
    const apply = [{ type: "output", port: PortNumber.controller, maxLength: 20 } as const];
    await subject.change({ instructions: { apply } });
    await subject.submit();
    await eventually("a packet-in", () => subject.packetIns.length > 0);
    const [{ data, maxLength, match }] = subject.packetIns;
    assert.deepEqual([data, maxLength, match.inPort], [FRAME, 20, PortNumber.controller]);
  },

  async "if it takes ports, frames cross between them"(subject) {
    if (!subject.backend.addPort) return;
    const [from, to] = subject.ports;
    const sent: Buffer[] = [];
    to.onSend = (data) => sent.push(Buffer.from(data));
    await subject.change({ match: { inPort: 1 }, instructions: sendTo(2) });
    from.inject(FRAME);
    await subject.backend.packetOut(packetOut(FRAME, [output(2)]));
    await eventually("both frames", () => sent.length >= 2);
    assert.deepEqual(sent, [FRAME, FRAME]);
  },

  async "if it takes ports, their coming and their carrier are reported"(subject) {
    if (!subject.backend.addPort) return;
    subject.ports[0].setStatus({ up: false });
    await eventually("three reports", () => subject.portChanges.length >= 3);
    const reports = subject.portChanges.map(
      ({ reason, port }) => `${reason} ${port.portNo} ${port.state & PortState.linkDown}`,
    );
    assert.deepEqual(reports, ["add 1 0", "add 2 0", "modify 1 1"]);
  },
};
