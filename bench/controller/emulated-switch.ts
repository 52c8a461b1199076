import { connect, type Socket } from "node:net";
import { Inbox, xidOf } from "../../src/channel/inbox.js";
import { decodeMessage, encodeMessage } from "../../src/openflow/codec.js";
import { NO_BUFFER } from "../../src/openflow/constants.js";
import type { Message, MultipartRequest, PacketIn } from "../../src/openflow/messages.js";
import type { PortDescription } from "../../src/openflow/structures.js";

const WIRE_PACKET_OUT = 13;
const WIRE_MODS = [14, 15, 29];
const ALL_AND_SELECT = {
  types: 3,
  capabilities: 0,
  maxGroups: [0, 0, 0, 0],
  actions: [0, 0, 0, 0],
};

/**
 * A switch that only talks: it answers what a controller asks, and counts what it is told without
 * decoding it, so that the controller is the slower side.
 */
export class EmulatedSwitch {
  onPacketOut: (bytes: Buffer) => void = () => undefined;
  onMod: (bytes: Buffer) => void = () => undefined;
  /** Without fast-failover groups, the fabric lays no bypasses. */
  hasFastFailover = true;
  readonly #socket: Socket;

  constructor(
    readonly dpid: bigint,
    private readonly portCount: number,
    tcpPort: number,
  ) {
    const inbox = new Inbox();
    const socket = (this.#socket = connect(tcpPort, "127.0.0.1").setNoDelay());
    // A lost connection shows as answers that never come.
    socket.on("error", () => undefined);
    socket.on("data", (chunk) => {
      inbox.push(chunk);
      socket.cork();
      for (let bytes = inbox.take(); bytes; bytes = inbox.take()) this.#receive(bytes);
      socket.uncork();
    });
    this.send({ type: "hello" });
  }

  send(message: Message, xid: number = 0): void {
    this.write(encodeMessage(message, xid));
  }

  write(bytes: Uint8Array): void {
    this.#socket.write(bytes);
  }

  port(portNo: number, state: number = 0): PortDescription {
    const mac = 0x0a0000000000 + Number(this.dpid) * 0x10000 + portNo;
    const features = { current: 0, advertised: 0, supported: 0, peer: 0 };
    return {
      portNo,
      mac,
      name: `p${portNo}`,
      config: 0,
      state,
      ...features,
      currentSpeed: 0,
      maxSpeed: 0,
    };
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(bytes: Buffer): void {
    if (bytes[1] === WIRE_PACKET_OUT) return this.onPacketOut(bytes);
    if (WIRE_MODS.includes(bytes[1])) return this.onMod(bytes);
    const reply = this.#answer(decodeMessage(bytes));
    if (reply) this.send(reply, xidOf(bytes));
  }

  #answer(request: Message): Message | undefined {
    switch (request.type) {
      case "featuresRequest": {
        const abilities = { bufferCount: 0, tableCount: 254, auxiliaryId: 0, capabilities: 0 };
        return { type: "featuresReply", dpid: this.dpid, ...abilities };
      }
      case "echoRequest":
        return { type: "echoReply", data: request.data };
      case "barrierRequest":
        return { type: "barrierReply" };
      case "multipartRequest":
        return this.#describe(request);
      default:
        return undefined;
    }
  }

  #describe({ kind }: MultipartRequest): Message {
    const reply = { type: "multipartReply", more: false } as const;
    if (kind === "flowStats") return { ...reply, kind, body: [] };
    if (kind === "groupFeatures" && !this.hasFastFailover)
      return { ...reply, kind, body: ALL_AND_SELECT };
    if (kind !== "portDescriptions") {
      return { type: "error", errorType: 1, code: 2, data: new Uint8Array() };
    }
    const body = Array.from({ length: this.portCount }, (_, n) => this.port(n + 1));
    return { ...reply, kind, body };
  }
}

export function packetIn(data: Uint8Array, inPort: number, more: Partial<PacketIn> = {}): PacketIn {
  const origin = { reason: "noMatch", tableId: 0, cookie: 0n, match: { inPort } } as const;
  return {
    type: "packetIn",
    bufferId: NO_BUFFER,
    totalLength: data.length,
    data,
    ...origin,
    ...more,
  };
}
