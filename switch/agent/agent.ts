import type { Channel } from "../../src/channel/channel.js";
import type { Origin } from "../../src/channel/sockets.js";
import type { Clock } from "../../src/time/clock.js";
import type { Logger } from "../../src/log/logger.js";
import { FragmentHandling } from "../../src/openflow/constants.js";
import { errorName, OpenFlowError } from "../../src/openflow/errors.js";
import type { Message, SwitchConfig } from "../../src/openflow/messages.js";
import type { Awaitable, Backend } from "../backend.js";
import type { Answer } from "./answer.js";
import { asyncMessages } from "./async-messages.js";
import { andThen, done } from "./awaitable.js";
import { applyBfdRequest } from "./bfd-request.js";
import { applyFlowMod, applyPacketOut } from "./buffered-requests.js";
import { AgentCounters } from "./counters.js";
import { DEFAULT_MISS_SEND_LENGTH, PACKET_BUFFERS } from "./limits.js";
import { type Administration, manage } from "./management.js";
import { PacketBuffers } from "./packet-buffers.js";
import { PROTOCOLS } from "./protocols.js";
import { changesSwitch, Roles } from "./roles.js";
import { Session, type SessionHost } from "./session.js";
import { Statistics } from "./statistics.js";

export interface AgentOptions {
  dpid: bigint;
  backend: Backend;
  clock: Clock;
  log: Logger;
  /** Without it, ports and controllers cannot be changed over a connection. */
  administration?: Administration;
}

export interface AcceptOptions {
  /** Decides which management requests the peer may make. The default trusts it least. */
  origin?: Origin;
  /** Why the peer may neither change the switch nor see its traffic, if so. */
  readOnly?: string;
  onClose?: (reason: string) => void;
}

/** The OpenFlow side of a switch: it serves any number of connections from one Backend. */
export class Agent {
  readonly counters = new AgentCounters();
  readonly #options: AgentOptions;
  readonly #sessions = new Set<Session>();
  readonly #roles = new Roles(this.#sessions);
  readonly #buffers: PacketBuffers;
  readonly #statistics: Statistics;
  readonly #host: SessionHost;
  #config: SwitchConfig = {
    type: "getConfigReply",
    flags: FragmentHandling.normal,
    missSendLength: DEFAULT_MISS_SEND_LENGTH,
  };

  constructor(options: AgentOptions) {
    const { backend, clock, log } = options;
    this.#options = options;
    this.#buffers = new PacketBuffers(clock);
    this.#statistics = new Statistics(backend);
    this.#host = { clock, log, counters: this.counters, serve: this.#serve.bind(this) };
  }

  get connectionCount(): number {
    return this.#sessions.size;
  }

  /** Starts the backend. */
  start(): Awaitable<void> {
    const events = asyncMessages({
      sessions: this.#sessions,
      buffers: this.#buffers,
      counters: this.counters,
      missSendLength: () => this.#config.missSendLength,
    });
    return this.#options.backend.start(events);
  }

  /** Closes every connection, and stops the backend. */
  stop(): Awaitable<void> {
    for (const { channel } of this.#sessions) channel.close("shutting down");
    return this.#options.backend.stop();
  }

  accept(channel: Channel, { origin = "network", readOnly, onClose }: AcceptOptions = {}): void {
    const { backend, clock, log } = this.#options;
    const protocol = Object.values(PROTOCOLS).find(({ version }) => version === channel.version);
    const context = { backend, buffers: this.#buffers, clock, log, peer: channel.peer };
    const session = new Session(
      channel,
      origin,
      readOnly,
      this.#host,
      protocol?.translate?.(context),
    );
    this.#sessions.add(session);
    if (session.translation) this.#updateMissRule();
    session.cleanups.push((reason) => {
      this.#sessions.delete(session);
      if (session.translation) this.#updateMissRule();
      onClose?.(reason);
    });
    channel.listen(session);
  }

  /** While a translated connection is open, a frame that matches no flow goes to it. */
  #updateMissRule(): void {
    const { backend, log } = this.#options;
    const on = [...this.#sessions].some((it) => it.translation && it.readOnly === undefined);
    if (backend.setMissToController) backend.setMissToController(on);
    else if (on) log.warn({}, "this backend drops table misses: an OpenFlow 1.0 peer gets none");
  }

  #serve(session: Session, request: Message, xid: number): Awaitable<Answer> {
    const { backend, dpid, log } = this.#options;
    if (session.role === "slave" && changesSwitch(request)) {
      throw new OpenFlowError("BAD_REQUEST.IS_SLAVE");
    }
    switch (request.type) {
      case "flowMod":
        return applyFlowMod(request, backend, this.#buffers);
      case "packetOut":
        return applyPacketOut(request, backend, this.#buffers);
      case "groupMod":
        return done(backend.groupMod(request));
      case "meterMod":
        return done(backend.meterMod(request));
      case "portMod":
        return done(backend.portMod(request));
      case "tableMod":
        return done(backend.tableMod(request), () => this.#statistics.tablesChanged());
      case "barrierRequest":
        return andThen(backend.barrier(), () => ({ type: "barrierReply" }));
      case "multipartRequest":
        return request.kind === "experimenter"
          ? manage(request.body, {
              ...this.#options,
              refusals: this.counters.refusals,
              session,
              xid,
            })
          : this.#statistics.answer(request);
      case "featuresRequest":
        return andThen(backend.features(), ({ tableCount, capabilities }) => {
          const fixed = { dpid, bufferCount: PACKET_BUFFERS, auxiliaryId: 0 };
          return { type: "featuresReply", ...fixed, tableCount, capabilities };
        });
      case "queueConfigRequest":
        return andThen(backend.queueConfigs(request.portNo), (queues) => {
          return { type: "queueConfigReply", portNo: request.portNo, queues: [...queues] };
        });
      case "getConfigRequest":
        return this.#config;
      case "setConfig":
        return this.#setConfig(request);
      case "roleRequest":
        return this.#roles.request(session, request);
      case "getAsyncRequest":
        return { ...session.masks, type: "getAsyncReply" };
      case "setAsync":
        session.masks = request;
        return undefined;
      case "experimenter":
        applyBfdRequest(request, session, backend);
        return undefined;
      case "error":
        log.warn({ peer: session.channel.peer, error: errorName(request) }, "a peer sent an error");
        return undefined;
      case "echoReply":
        return undefined;
      default:
        throw new OpenFlowError("BAD_REQUEST.BAD_TYPE", `a switch takes no ${request.type}`);
    }
  }

  #setConfig({ flags, missSendLength }: SwitchConfig): Awaitable<undefined> {
    if (flags > FragmentHandling.reassemble) {
      throw new OpenFlowError("SWITCH_CONFIG_FAILED.BAD_FLAGS");
    }
    return done(this.#options.backend.setFragmentHandling(flags), () => {
      this.#config = { type: "getConfigReply", flags, missSendLength };
    });
  }
}
