/** Serves Banyan's own requests, and decides who may make them. */
import { parseActiveAddress } from "../../src/channel/address.js";
import type { Counters } from "../../src/collections/counters.js";
import { UserError } from "../../src/errors/user-error.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import {
  decodeCall,
  encodeCapturedFrame,
  encodeOutcome,
  type Call,
  type CallName,
  type ControllerStatus,
  type Outcome,
} from "../../src/openflow/management.js";
import type { MultipartReply } from "../../src/openflow/messages.js";
import type { ExperimenterData } from "../../src/openflow/statistics.js";
import type { Clock } from "../../src/time/clock.js";
import type { Awaitable, Backend } from "../backend.js";
import type { Answer } from "./answer.js";
import { MAX_CAPTURES } from "./limits.js";
import { canShape, queueRates, removeQueues, setQueue } from "./queues.js";
import type { Session } from "./session.js";

/** What only the code around an agent can do. Each method refuses with a UserError. */
export interface Administration {
  addPort(spec: string, portNo?: number): Promise<number>;
  removePort(portNo: number): Awaitable<void>;
  addController(target: string): Awaitable<void>;
  removeController(target: string): Awaitable<void>;
  controllers(): ControllerStatus[];
}

interface Context {
  backend: Backend;
  clock: Clock;
  administration?: Administration;
  refusals: Counters;
  session: Session;
  xid: number;
}

const READS: readonly CallName[] = ["trace", "drops", "controllers", "queues", "bfd", "cache"];
/** A capture shows no more than packet-ins could. */
const OPEN_TO_NETWORK: readonly CallName[] = [
  "trace",
  "drops",
  "capture",
  "queues",
  "bfd",
  "cache",
];

/** It answers at once where it can, since a controller's next messages wait behind it. */
export function manage(body: ExperimenterData, context: Context): Awaitable<Answer> {
  const call = decodeCall(body);
  const answer = (result: unknown): Answer => reply(call.name, { result: result ?? {} });
  const refuse = (error: unknown): Answer => {
    if (!(error instanceof UserError)) throw error;
    return reply(call.name, { error: error.message });
  };
  try {
    authorize(call, context.session);
    if (call.name !== "capture") {
      const result = perform(call, context);
      return result instanceof Promise ? result.then(answer, refuse) : answer(result);
    }
    capture(call.request.portNo, context);
    return undefined;
  } catch (error) {
    return refuse(error);
  }
}

/**
 * A controller rules the packets, not the machine. A tunnel or a proxy can bring anyone to a loopback
 * port, so whatever names a file is left to those whom a Unix socket's permissions let in.
 */
function authorize(call: Call, { role, origin, readOnly }: Session): void {
  if (!READS.includes(call.name)) {
    if (readOnly !== undefined) throw new UserError(readOnly);
    if (role === "slave") throw new OpenFlowError("BAD_REQUEST.IS_SLAVE");
  }
  if (origin === "network" && !OPEN_TO_NETWORK.includes(call.name)) {
    throw new UserError(
      "BFD, queues, ports and controllers are managed from the switch's own machine: use a --listen address there",
    );
  }
  if (origin !== "unix" && namesFile(call)) {
    throw new UserError("a request that names a file must come through --listen punix:PATH");
  }
}

function namesFile({ name, request }: Call): boolean {
  if (name === "addPort") return !/^((tap|pcap):)?[^:/]+$/.test(request.spec);
  return name === "addController" && parseActiveAddress(request.target).scheme === "unix";
}

function perform(
  { name, request }: Exclude<Call, { name: "capture" }>,
  { backend, administration }: Context,
): unknown {
  if (name === "trace") return backend.trace ? backend.trace(request) : unable("trace packets");
  if (name === "drops") return backend.drops ? backend.drops() : unable("count drops");
  if (name === "cache") {
    if (!backend.fastPathStatus) return unable("forward in the kernel");
    return { ...backend.fastPathStatus(), flows: backend.cachedFlows?.() ?? [] };
  }
  if (name === "bfd") return backend.bfdStatus ? backend.bfdStatus() : unable("run BFD");
  if (name === "setBfd") {
    if (!backend.setBfd) return unable("run BFD");
    backend.setBfd(request.portNo, "operator", request.setting);
    return undefined;
  }
  if (name === "queues" || name === "setQueue" || name === "removeQueues") {
    if (!canShape(backend)) return unable("change its queues");
    if (name === "queues") return queueRates(backend);
    if (name === "setQueue") setQueue(backend, request);
    else removeQueues(backend, request);
    return undefined;
  }
  if (!administration) return unable("change its ports and controllers");
  switch (name) {
    case "addPort":
      return administration.addPort(request.spec, request.portNo).then((portNo) => ({ portNo }));
    case "removePort":
      return administration.removePort(request.portNo);
    case "addController":
      return administration.addController(request.target);
    case "removeController":
      return administration.removeController(request.target);
    case "controllers":
      return administration.controllers();
  }
}

function capture(portNo: number, { backend, clock, refusals, session, xid }: Context): void {
  const { channel } = session;
  if (!backend.tap) unable("capture");
  if (session.captures >= MAX_CAPTURES) {
    refusals.add("tooManyCaptures");
    throw new UserError(`a connection may run ${MAX_CAPTURES} captures: open another`);
  }
  let missed = 0;
  const stop = backend.tap(portNo, (data, direction) => {
    if (channel.congested) {
      missed++;
      return;
    }
    const frame = encodeCapturedFrame({ time: clock.wallTime(), direction, missed, data });
    channel.send(part(frame, true), xid);
  });
  session.captures++;
  session.cleanups.push(stop);
  channel.send(part(encodeOutcome("capture", { result: {} })[0], true), xid);
}

function unable(what: string): never {
  throw new UserError(`this switch's backend cannot ${what}`);
}

function reply(name: CallName, outcome: Outcome): Answer {
  const bodies = encodeOutcome(name, outcome);
  return bodies.map((body, index) => part(body, index < bodies.length - 1)).values();
}

function part(body: ExperimenterData, more: boolean): MultipartReply {
  return { type: "multipartReply", kind: "experimenter", more, body };
}
