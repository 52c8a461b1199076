import type { Channel } from "../../src/channel/channel.js";
import { RequestTracker } from "../../src/channel/request-tracker.js";
import type { Counters } from "../../src/collections/counters.js";
import { messageOf, UserError } from "../../src/errors/user-error.js";
import type { Logger } from "../../src/log/logger.js";
import { flowQuery } from "../../src/openflow/builders.js";
import { FragmentHandling, MeterId, WHOLE_PACKET } from "../../src/openflow/constants.js";
import { errorName } from "../../src/openflow/errors.js";
import type {
  ErrorMessage,
  FlowRemoved,
  Message,
  PacketIn,
  PortStatus,
} from "../../src/openflow/messages.js";
import { ruleKey } from "../../src/openflow/rules.js";
import type {
  MultipartBodies,
  MultipartKind,
  SwitchDescription,
} from "../../src/openflow/statistics.js";
import type { Flow, Group, Meter, PortDescription } from "../../src/openflow/structures.js";
import { formatMessage } from "../../src/openflow/text/index.js";
import { formatDpid } from "../../src/packet/addresses.js";
import type { Clock } from "../../src/time/clock.js";
import { MAX_PORTS_PER_SWITCH, MAX_REPLY_ENTRIES } from "../limits.js";
import { abilitiesOf, type Abilities } from "./abilities.js";
import { DirectRules } from "./direct-rules.js";
import type { Switch } from "./switch.js";

/** A switch that leaves a request unanswered for this long is hung. */
const REPLY_TIMEOUT_MS = 30_000;

type Reply<Kind extends MultipartKind> = MultipartBodies[Kind]["reply"];
type Request<Kind extends MultipartKind> = MultipartBodies[Kind]["request"];

/** What a switch was found to hold, by `ruleKey`. */
export interface ReadBack {
  readonly rules: ReadonlyMap<string, Flow | Group | Meter>;
  /** Groups and meters are optional in OpenFlow, so a switch may refuse to list them. */
  readonly listedGroups: boolean;
  readonly listedMeters: boolean;
}

export interface SessionOwner {
  readonly clock: Clock;
  readonly log: Logger;
  readonly refusals: Counters;
  /** The switch has said who it is. Call `open` to go on, or `close`. */
  identified(session: Session): void;
  event(session: Session, message: PacketIn | PortStatus | FlowRemoved): void;
  /** The switch answered a request with the error of this name. */
  rejected(error: string): void;
  closed(session: Session, reason: string): void;
}

/** The controller's end of one switch's connection. */
export class Session implements Switch {
  dpid = 0n;
  description: SwitchDescription = {
    manufacturer: "",
    hardware: "",
    software: "",
    serialNumber: "",
    datapath: "",
  };
  abilities: Abilities = abilitiesOf(0);
  readonly ports = new Map<number, PortDescription>();
  readonly directRules = new DirectRules();
  closed = false;
  /** Sees what apps send, and may refuse it by throwing. */
  inspect: ((message: Message) => void) | undefined;
  readonly #requests: RequestTracker;

  constructor(
    readonly channel: Channel,
    private readonly owner: SessionOwner,
  ) {
    this.#requests = new RequestTracker(channel, owner.clock);
    channel.listen({
      message: (message, xid) => this.#receive(message, xid),
      malformed: (error, xid) => {
        owner.refusals.add("malformedMessage");
        this.#warn({ reason: error.message }, "switch sent a malformed message");
        const { errorType, code } = error;
        this.#requests.deliver({ type: "error", errorType, code, data: new Uint8Array() }, xid);
      },
      drained: () => undefined,
      closed: (reason) => {
        this.closed = true;
        owner.closed(this, reason);
        this.#requests.close();
      },
    });
    this.#requests.request({ type: "featuresRequest" }, (reply) => {
      if (reply?.type !== "featuresReply") return this.close("it did not report its features");
      if (reply.auxiliaryId !== 0) return this.close("auxiliary connections are not supported");
      this.dpid = reply.dpid;
      this.abilities = abilitiesOf(reply.tableCount);
      owner.identified(this);
    });
  }

  /** Reads the switch's ports, abilities and rules, all afresh. */
  open(ready: (found: ReadBack) => void): void {
    this.send({ type: "setConfig", flags: FragmentHandling.normal, missSendLength: WHOLE_PACKET });
    this.ask("description", null, (reply) => (this.description = reply ?? this.description));
    this.ask("groupFeatures", null, (groups) => {
      this.ask("meterFeatures", null, (meters) => {
        this.abilities = abilitiesOf(this.abilities.tables, groups, meters);
        this.ask("portDescriptions", null, (ports) => {
          if (!ports) return this.close("it did not list its ports");
          this.ports.clear();
          if (!ports.every((port) => this.#setPort(port))) return;
          this.readBack((found) =>
            found ? ready(found) : this.close("it did not list its flows"),
          );
        });
      });
    });
  }

  /** Reads every rule. Calls back with nothing if the switch does not list its flows. */
  readBack(done: (found?: ReadBack) => void): void {
    const rules = new Map<string, Flow | Group | Meter>();
    const keep = (part: readonly (Flow | Group | Meter)[]): void => {
      for (const rule of part) rules.set(ruleKey(rule), rule);
    };
    this.#readParts("groupDescriptions", null, keep, (listedGroups) => {
      this.#readParts("meterConfigs", { meterId: MeterId.all }, keep, (listedMeters) => {
        this.#readParts("flowStats", flowQuery(), keep, (listedFlows) => {
          done(listedFlows ? { rules, listedGroups, listedMeters } : undefined);
        });
      });
    });
  }

  send(message: Message): void {
    this.inspect?.(message);
    this.#requests.send(message);
    this.directRules.note(message);
  }

  barrier(done: (confirmed: boolean) => void): void {
    this.#requests.request({ type: "barrierRequest" }, (answer) => done(answer !== undefined));
  }

  /**
   * Sends `messages` and a barrier. Calls back with the names of the errors that they drew, by
   * position, or with nothing if the switch disconnects first.
   */
  apply(messages: readonly Message[], done: (errors?: ReadonlyMap<number, string>) => void): void {
    const batch = this.#requests.batch();
    const errors = new Map<number, string>();
    const positions: number[] = [];
    messages.forEach((message, position) => {
      try {
        batch.send(message);
        positions.push(position);
      } catch (error) {
        errors.set(position, `cannot be encoded: ${messageOf(error)}`);
      }
    });
    batch.end((replies) => {
      for (const [n, reply] of replies ?? []) {
        errors.set(positions[n], errorName(reply));
        this.owner.rejected(errorName(reply));
      }
      done(replies && errors);
    });
  }

  read<Kind extends MultipartKind>(kind: Kind, request: Request<Kind>): Promise<Reply<Kind>> {
    return new Promise((resolve, reject) => {
      this.inspect?.({ type: "multipartRequest", kind, more: false, body: request } as Message);
      this.ask(kind, request, (reply, error) => {
        if (reply) return resolve(reply);
        const cause = error ? `answered ${errorName(error)}` : "did not answer";
        reject(new UserError(`switch ${formatDpid(this.dpid)} ${cause} when asked for ${kind}`));
      });
    });
  }

  /** `done` gets the whole reply, joined from its parts, or nothing if there is none. */
  ask<Kind extends MultipartKind>(
    kind: Kind,
    request: Request<Kind>,
    done: (reply?: Reply<Kind>, error?: ErrorMessage) => void,
  ): void {
    const parts: Reply<Kind>[] = [];
    this.#readParts(
      kind,
      request,
      (part) => parts.push(part),
      (whole, error) => {
        if (!whole) done(undefined, error);
        else done(joined(parts));
      },
    );
  }

  closeIfHung(): void {
    if (this.#requests.longestWait > REPLY_TIMEOUT_MS) this.close("it stopped answering requests");
  }

  close(reason: string): void {
    if (!this.closed) this.channel.close(reason);
  }

  #readParts<Kind extends MultipartKind>(
    kind: Kind,
    body: Request<Kind>,
    onPart: (part: Reply<Kind>) => void,
    done: (whole: boolean, error?: ErrorMessage) => void,
  ): void {
    let entries = 0;
    let ended = false;
    const request = { type: "multipartRequest", kind, more: false, body } as Message;
    this.#requests.request(request, (answer) => {
      if (ended) return;
      const isPart = answer?.type === "multipartReply" && answer.kind === kind;
      const items = isPart ? itemsOf(answer.body) : undefined;
      entries += items?.length ?? 0;
      if (entries > MAX_REPLY_ENTRIES && isPart) {
        this.owner.refusals.add("replyTooLong");
        this.close(`a reply holds more than ${MAX_REPLY_ENTRIES} entries`);
        if (!answer.more) done(false);
        return;
      }
      if (isPart) onPart(answer.body);
      ended = !isPart || !answer.more || !items;
      if (ended) done(isPart, answer?.type === "error" ? answer : undefined);
    });
  }

  #receive(message: Message, xid: number): void {
    switch (message.type) {
      case "portStatus":
        if (message.reason === "delete") this.ports.delete(message.port.portNo);
        else if (!this.#setPort(message.port)) return;
        return this.owner.event(this, message);
      case "packetIn":
      case "flowRemoved":
        return this.owner.event(this, message);
      default:
        if (this.#requests.deliver(message, xid)) return;
        if (message.type === "error") this.#reportError(message, xid);
    }
  }

  #setPort(port: PortDescription): boolean {
    if (this.ports.size >= MAX_PORTS_PER_SWITCH && !this.ports.has(port.portNo)) {
      this.owner.refusals.add("tooManyPorts");
      this.#warn({ limit: MAX_PORTS_PER_SWITCH }, "a switch has too many ports, and is refused");
      this.close("it has too many ports");
      return false;
    }
    this.ports.set(port.portNo, port);
    return true;
  }

  #reportError(error: ErrorMessage, xid: number): void {
    const sent = this.#requests.sentAs(xid);
    const request = sent ? formatMessage(sent) : Buffer.from(error.data).toString("hex");
    this.#warn({ error: errorName(error), request }, "switch rejected a request");
    this.owner.rejected(errorName(error));
  }

  #warn(details: object, message: string): void {
    this.owner.log.warn({ dpid: formatDpid(this.dpid), ...details }, message);
  }
}

/** Only a list's entries and an experimenter's bytes come in several parts. */
function itemsOf(part: Reply<MultipartKind>): ArrayLike<unknown> | undefined {
  return Array.isArray(part) ? part : "experimenter" in part ? part.data : undefined;
}

function joined(parts: readonly Reply<MultipartKind>[]): Reply<MultipartKind> {
  const [first] = parts;
  if (Array.isArray(first)) return parts.flat() as Reply<MultipartKind>;
  if (!("experimenter" in first)) return first;
  return { ...first, data: Buffer.concat((parts as (typeof first)[]).map(({ data }) => data)) };
}
