import { basename } from "node:path";
import type { Frame } from "../../../src/packet/frame.js";
import { finishOffloads } from "../../../src/packet/offload.js";
import { messageOf } from "../../../src/errors/user-error.js";
import { CaptureWriter } from "../capture-writer.js";
import type { FrameSink, LinkStatus, Port, PortHost, PortLosses, PortOptions } from "../port.js";
import { checkOutputs, type FileSpec } from "./file-spec.js";
import { Inbox } from "./inbox.js";
import { PcapProcess } from "./pcap-process.js";

export interface FilePortOptions extends PortOptions {
  /** The input flows only once this has resolved. */
  ready?: () => Promise<void>;
}

/** A port that receives a capture as fast as the pipeline takes it, and records what it sends. */
export async function openFilePort(spec: FileSpec, options: FilePortOptions): Promise<Port> {
  checkOutputs([spec]);
  const input =
    spec.in === undefined ? undefined : await PcapProcess.openFile(spec.in, spec.filter);
  try {
    const output = spec.out === undefined ? undefined : new CaptureWriter(spec.out);
    return new FilePort(basename(spec.in ?? spec.out ?? ""), input, output, options);
  } catch (error) {
    input?.close();
    throw error;
  }
}

class FilePort implements Port {
  readonly status: LinkStatus = { present: true, up: true, mac: 0, mtu: 65_535, speed: 0 };
  readonly exhausted?: Promise<void>;
  fault?: Error;
  readonly #inbox: Inbox;
  #host: PortHost | undefined;
  #startReplay: (host: PortHost) => void = () => undefined;

  constructor(
    readonly name: string,
    private readonly input: PcapProcess | undefined,
    private readonly output: CaptureWriter | undefined,
    private readonly options: FilePortOptions,
  ) {
    this.#inbox = new Inbox(name, options);
    if (!input) return;
    const started = new Promise<PortHost>((resolve) => (this.#startReplay = resolve));
    this.exhausted = started.then((host) => this.#replay(input, host));
    // A port added to a running switch has nobody waiting on it.
    this.exhausted.catch((error: unknown) => this.#report(error));
  }

  start(host: PortHost): void {
    this.#host = host;
    this.flush();
    this.#startReplay(host);
  }

  receive(sink: FrameSink, budget: number): number {
    return this.#inbox.receive(sink, budget);
  }

  release(): void {}

  send(frame: Frame): boolean {
    const { output } = this;
    if (!output) return true;
    const time = this.options.clock.wallTime();
    return this.status.up && finishOffloads(frame, (whole) => output.write(whole.data(), time));
  }

  flush(): void {
    try {
      this.output?.flush();
    } catch (error) {
      // Writing on after a failure would leave a hole that nobody can see.
      this.output?.abandon();
      this.fault = error as Error;
      this.status.up = false;
      this.options.clock.soon(() => this.#host?.statusChanged());
      this.#report(error);
    }
  }

  losses(): PortLosses {
    const tooLong = this.#inbox.tooLong.count;
    return { received: tooLong, tooLong, sent: this.output?.lost ?? 0 };
  }

  close(): void {
    this.status.up = false;
    this.#host = undefined;
    this.#inbox.close();
    this.input?.close();
    this.output?.abandon();
  }

  async #replay(input: PcapProcess, host: PortHost): Promise<void> {
    await this.options.ready?.();
    await this.#inbox.feed(input.batches(), host);
    const { incomplete } = this.#inbox;
    if (incomplete === 0) return;
    const details = { port: this.name, frames: incomplete };
    this.options.log.warn(details, "the capture kept only the beginning of some frames");
  }

  #report(error: unknown): void {
    this.options.log.error({ port: this.name, error: messageOf(error) }, "capture file failed");
  }
}
