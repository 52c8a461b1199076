/** The ways to measure a switch. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { flowQuery } from "../../src/openflow/builders.js";
import { decodeMessage, encodeMessage } from "../../src/openflow/codec.js";
import { FlowFlag } from "../../src/openflow/constants.js";
import type { FlowMod } from "../../src/openflow/messages.js";
import { splitReply } from "../../src/openflow/multipart-split.js";
import { median } from "../statistics.js";
import type { Measurement } from "../suite.js";
import { BenchSwitch } from "./bench-switch.js";
import { hostRule, mixed, oneRule } from "./workloads.js";

export interface Effort {
  rounds: number;
  /** How long each round of forwarding lasts. */
  milliseconds: number;
}

export interface Figure extends Pick<Measurement, "unit" | "better"> {
  /** Tells apart the figures of a benchmark that has several. */
  part?: string;
  remark?: string;
  samples: number[];
}

const MODS_PER_MILLISECOND = 10;
const MILLION = 1_000_000;

export function forwardingRate(subject: BenchSwitch, { rounds, milliseconds }: Effort): Figure[] {
  subject.forward(milliseconds);
  const samples = Array.from({ length: rounds }, () => subject.forward(milliseconds));
  return [{ remark: subject.outcome(), unit: "Mpps", better: "higher", samples }];
}

/** The heap's growth over spans short enough that few of them hold a collection. */
export function garbage(subject: BenchSwitch, { rounds, milliseconds }: Effort): Figure[] {
  subject.forward(milliseconds);
  const span = (): number => {
    const before = getHeapStatistics().used_heap_size;
    let frames = 0;
    while (frames < 10_000) frames += subject.input.forwardBatch();
    return (getHeapStatistics().used_heap_size - before) / frames;
  };
  const samples = Array.from({ length: rounds }, () => median(Array.from({ length: 15 }, span)));
  return [{ unit: "bytes", better: "lower", samples }];
}

/** Rounds with and without flow-mods alternate. Each flow-mod is decoded from its bytes. */
export async function churn({ rounds, milliseconds }: Effort): Promise<Figure[]> {
  const subject = await BenchSwitch.running(mixed());
  const adds = Array.from({ length: 1000 }, (_, index) => hostRule(2, index));
  const deletes = adds.map((add): FlowMod => ({ ...add, command: "deleteStrict" }));
  const requests = [...adds, ...deletes].map((request) => encodeMessage(request, 0));
  let sent = 0;
  const loss = (): number => {
    const undisturbed = subject.forward(milliseconds);
    const first = sent;
    const disturbed = subject.forward(milliseconds, (elapsed) => {
      while (sent - first < elapsed * MODS_PER_MILLISECOND) {
        void subject.backend.flowMod(decodeMessage(requests[sent++ % requests.length]) as FlowMod);
      }
    });
    return 100 * (1 - disturbed / undisturbed);
  };
  loss();
  const samples = Array.from({ length: rounds }, loss);
  return [{ unit: "%", better: "lower", samples }];
}

export function addingRate({ rounds }: Effort): Figure[] {
  const requests = Array.from({ length: 100_000 }, (_, n) => encodeMessage(hostRule(0, n), 0));
  const samples = Array.from({ length: rounds }, () => {
    const { backend } = new BenchSwitch();
    const start = performance.now();
    for (const request of requests) void backend.flowMod(decodeMessage(request) as FlowMod);
    return requests.length / (performance.now() - start);
  });
  return [{ unit: "k/s", better: "higher", samples }];
}

/** Adds a million flows, dumps them, and has them all fall due as fast as they were added. */
export async function millionFlows(): Promise<Figure[]> {
  const subject = await BenchSwitch.running(oneRule());
  const { backend } = subject;
  const addAll = async (hardTimeout: number): Promise<void> => {
    for (let index = 0; index < MILLION; index++) {
      const request = hostRule(0, index);
      request.hardTimeout = hardTimeout;
      request.flags = FlowFlag.sendFlowRemoved;
      void backend.flowMod(request);
      if (index % 256 === 0) await nextTurn();
    }
  };
  const dump = async (): Promise<void> => {
    for (const reply of splitReply("flowStats", await backend.flowStats(flowQuery()))) {
      encodeMessage(reply, 0);
      await nextTurn();
    }
  };
  const expire = async (): Promise<void> => {
    await addAll(1);
    while (subject.flowsRemoved < MILLION) await nextTurn();
  };
  subject.forward(200);
  const figures = [
    await longestPause(subject, "adding", () => addAll(3600)),
    await longestPause(subject, "dumping", dump),
    await longestPause(subject, "expiring", expire),
  ];
  const samples = [process.resourceUsage().maxRSS / 1024];
  return [
    { part: "memory", remark: "peak memory", unit: "MB", better: "lower", samples },
    ...figures,
  ];
}

/** Forwards a batch at every turn of the event loop while `work` goes on. */
async function longestPause(
  subject: BenchSwitch,
  part: string,
  work: () => Promise<void>,
): Promise<Figure> {
  let longest = 0;
  let last = performance.now();
  let turn: NodeJS.Immediate | undefined;
  const forward = (): void => {
    longest = Math.max(longest, performance.now() - last);
    subject.input.forwardBatch();
    last = performance.now();
    turn = setImmediate(forward);
  };
  forward();
  await work();
  await nextTurn();
  clearImmediate(turn);
  return {
    part,
    remark: `longest pause while ${part}`,
    unit: "ms",
    better: "lower",
    samples: [longest],
  };
}
