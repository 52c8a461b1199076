/** The rules in which OpenFlow 1.0 differs from 1.3 by more than the layout of a message. */
import {
  NO_BUFFER,
  PortNumber,
  VLAN_PRESENT,
  WHOLE_PACKET,
} from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import type {
  FeaturesReply,
  Message,
  PortMod,
  SwitchConfig,
} from "../../../src/openflow/messages.js";
import { splitReply } from "../../../src/openflow/multipart-split.js";
import type { Awaitable } from "../../backend.js";
import type { Answer } from "../answer.js";
import { andThen, done } from "../awaitable.js";
import { DEFAULT_MISS_SEND_LENGTH } from "../limits.js";
import type { AsyncEvent, Serve, Translation, TranslationContext } from "../translation.js";
import { toActions } from "./actions.js";
import { type FeaturesReply10, MAX_FEATURES_PORTS, type PacketOut10 } from "./codec.js";
import { dumpFlows } from "./dump-flows.js";
import { canExpressMatch } from "./match.js";
import { modifyFlows } from "./modify-flows.js";
import { CONFIG_10_BITS, hasNumber10 } from "./ports.js";
import type { TableStats10 } from "./statistics.js";

const ETHERNET_BYTES = 14;
const FULL_FRAME_BYTES = 1514;
const VLAN_TYPES = [0x8100, 0x88a8];

export class Translation10 implements Translation {
  readonly #context: TranslationContext;
  /** Each connection has its own, so that a tool's setting leaves a controller's alone. */
  #missSendLength = DEFAULT_MISS_SEND_LENGTH;

  constructor(context: TranslationContext) {
    this.#context = context;
  }

  /**
   * Open vSwitch sends whole frames whatever is set, and programs count on it although POX sets
   * the default length unasked. So only another length, short enough to matter, gets buffers.
   */
  get missLength(): number {
    const length = this.#missSendLength;
    const isChosen = length !== 0 && length !== DEFAULT_MISS_SEND_LENGTH;
    return isChosen && length < FULL_FRAME_BYTES ? length : WHOLE_PACKET;
  }

  serve(request: Message, serve: Serve): Awaitable<Answer> {
    const context = this.#context;
    switch (request.type) {
      case "flowMod":
        return request.command.startsWith("modify")
          ? modifyFlows(request, serve, context)
          : serve(request);
      case "packetOut":
        // 1.0 has no error for a frame that is too short, and POX hangs up at any other.
        if (request.bufferId === NO_BUFFER && request.data.length < ETHERNET_BYTES)
          return undefined;
        return serve(this.#withActions(request as PacketOut10));
      case "portMod":
        return done(this.#portMod(request));
      case "featuresRequest":
        return andThen(serve(request), (reply) => this.#withPorts(reply as FeaturesReply));
      case "setConfig":
        return done(serve(request), () => (this.#missSendLength = request.missSendLength));
      case "getConfigRequest":
        return andThen(serve(request), (reply) => ({
          ...(reply as SwitchConfig),
          missSendLength: this.#missSendLength,
        }));
      case "multipartRequest":
        if (request.kind === "flowStats") return dumpFlows(request.body, context);
        if (request.kind === "portStats") return this.#portStats(request.body.portNo);
        return request.kind === "tableStats" ? this.#tableStats() : serve(request);
      case "error": {
        const error = `OpenFlow 1.0 error type ${request.errorType}, code ${request.code}`;
        context.log.warn({ peer: context.peer, error }, "a peer sent an error");
        return undefined;
      }
      default:
        return serve(request);
    }
  }

  canReport(event: AsyncEvent): boolean {
    if ("data" in event) return hasNumber10(event.match.inPort ?? 0);
    if (event.type === "portStatus") return hasNumber10(event.port.portNo);
    // A 1.0 flow-removed has no field for a table.
    return event.tableId === 0 && canExpressMatch(event.match);
  }

  #withActions(request: PacketOut10): Message {
    const { data } =
      request.bufferId === NO_BUFFER ? request : this.#context.buffers.peek(request.bufferId);
    const vlanVid = VLAN_TYPES.includes((data[12] << 8) | data[13]) ? VLAN_PRESENT : 0;
    const { type, bufferId, inPort, actions10 } = request;
    return {
      type,
      bufferId,
      inPort,
      actions: toActions(actions10, { vlanVid }),
      data: request.data,
    };
  }

  #portMod(request: PortMod): Awaitable<void> {
    const { backend } = this.#context;
    if (backend.portMod10) return backend.portMod10(request);
    if (request.config & request.mask & CONFIG_10_BITS) {
      throw new OpenFlowError(
        "PORT_MOD_FAILED.BAD_CONFIG",
        "this backend lacks 1.0's port settings",
      );
    }
    return backend.portMod({ ...request, mask: (request.mask & ~CONFIG_10_BITS) >>> 0 });
  }

  #withPorts(reply: FeaturesReply): Awaitable<FeaturesReply10> {
    const { backend, log, peer } = this.#context;
    return andThen(backend.portDescriptions(), (descriptions) => {
      const all = [...descriptions];
      const ports = all.filter(({ portNo }) => hasNumber10(portNo)).slice(0, MAX_FEATURES_PORTS);
      const unlisted = all.length - ports.length;
      if (unlisted > 0)
        log.warn({ peer, unlisted }, "OpenFlow 1.0 cannot list every port: use OpenFlow13");
      return { ...reply, ports };
    });
  }

  /** 1.0 has no error for a port that does not exist, or has just gone: the list is empty. */
  #portStats(wanted: number): Awaitable<Answer> {
    return andThen(this.#context.backend.portStats(PortNumber.any), (ports) => {
      const named = [...ports].filter(
        ({ portNo }) => wanted === PortNumber.any || portNo === wanted,
      );
      return splitReply("portStats", named);
    });
  }

  #tableStats(): Awaitable<Answer> {
    const { backend } = this.#context;
    return andThen(backend.tableFeatures(), (features) => {
      const sizes = new Map([...features].map(({ tableId, maxEntries }) => [tableId, maxEntries]));
      return andThen(backend.tableStats(), (tables) => {
        const body = [...tables].map((table): TableStats10 => ({
          ...table,
          maxEntries: sizes.get(table.tableId),
        }));
        return { type: "multipartReply", kind: "tableStats", more: false, body };
      });
    });
  }
}
