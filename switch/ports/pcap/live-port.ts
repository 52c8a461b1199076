import { readFile } from "node:fs/promises";
import type { Timer } from "../../../src/time/clock.js";
import { parseMac } from "../../../src/packet/addresses.js";
import type { Frame } from "../../../src/packet/frame.js";
import { finishOffloads } from "../../../src/packet/offload.js";
import { messageOf } from "../../../src/errors/user-error.js";
import type {
  FrameSink,
  LinkStatus,
  Port,
  PortHost,
  PortLosses,
  PortOptions,
  SentCounts,
} from "../port.js";
import { applyStatus, fitsLink } from "../link.js";
import { IngressBlock } from "../kernel/ingress-block.js";
import { Inbox } from "./inbox.js";
import { inferOffloads } from "./infer-offloads.js";
import { PcapProcess } from "./pcap-process.js";
import type { CapturedFrame } from "./records.js";

const CHECK_INTERVAL_MS = 250;
const ABSENT = { present: false, up: false };

interface Reading {
  status: Partial<LinkStatus>;
  /** Changes whenever the link has been down, after which libpcap receives nothing. */
  life: string;
}

/** An interface through libpcap. Slow, but it needs neither the addon nor a recent kernel. */
export async function openLivePort(name: string, options: PortOptions): Promise<Port> {
  const reading = await readLink(name);
  // libpcap opens only an interface that is up.
  const pcap = await PcapProcess.openLive(name).catch((error: unknown) => {
    if (!options.waits || reading?.status.up) throw error;
    return undefined;
  });
  return new LivePort(name, pcap, reading, options);
}

async function readLink(name: string): Promise<Reading | undefined> {
  const read = async (file: string): Promise<string> =>
    (await readFile(`/sys/class/net/${name}/${file}`, "utf8")).trim();
  try {
    const files = ["address", "mtu", "ifindex", "carrier_changes"];
    const [address, mtu, ...life] = await Promise.all(files.map(read));
    // Reading the carrier fails while the interface is down.
    const up = (await read("carrier").catch(() => "0")) === "1";
    const status = { present: true, up, mac: parseMac(address), mtu: Number(mtu) };
    return { status, life: life.join() };
  } catch {
    return undefined;
  }
}

class LivePort implements Port {
  readonly status: LinkStatus = { present: true, up: true, mac: 0, mtu: 1500, speed: 0 };
  readonly #inbox: Inbox;
  readonly #block: IngressBlock;
  readonly #sent: SentCounts = { packets: 0, bytes: 0 };
  /** Undefined until the interface has first been up. */
  #pcap: PcapProcess | undefined;
  /** Undefined where sysfs does not show the interface, which is then taken to stay up. */
  #life: string | undefined;
  #timer: Timer | undefined;
  #sendLosses = 0;
  #closed = false;

  constructor(
    readonly name: string,
    pcap: PcapProcess | undefined,
    reading: Reading | undefined,
    private readonly options: PortOptions,
  ) {
    this.#inbox = new Inbox(name, options);
    this.#block = new IngressBlock(options.log);
    this.#pcap = pcap;
    this.#life = pcap ? reading?.life : "";
    Object.assign(this.status, reading?.status ?? (pcap ? {} : ABSENT));
  }

  start(host: PortHost): void {
    if (this.#pcap) this.#listen(host, this.#pcap);
    if (this.#life !== undefined) this.#checkLater(host);
  }

  receive(sink: FrameSink, budget: number): number {
    const accept = (frame: Frame): void => {
      inferOffloads(frame, this.status.mtu);
      sink.accept(frame);
    };
    return this.#inbox.receive({ accept }, budget);
  }

  release(): void {}

  send(frame: Frame): boolean {
    if (!this.status.up || !fitsLink(frame, this.status.mtu)) return false;
    return finishOffloads(frame, (whole) => {
      this.#sent.packets++;
      this.#sent.bytes += whole.length;
      if (!this.#pcap?.inject(whole.data())) this.#lose(whole.length);
    });
  }

  flush(): void {}

  losses(): PortLosses {
    const tooLong = this.#inbox.tooLong.count;
    return { received: tooLong, tooLong, sent: this.#sendLosses };
  }

  transmitted(): SentCounts {
    return { ...this.#sent };
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
    this.#block.follow(undefined);
    this.#inbox.close();
    this.#pcap?.close();
  }

  #listen(host: PortHost, pcap: PcapProcess): void {
    this.#block.follow(undefined);
    this.#block.follow({ index: 0, name: this.name });
    this.#inbox
      .feed(this.#receivedFrames(pcap), host)
      .catch((error: unknown) => this.#failed(error));
  }

  /** A record with no data stands for a frame that libpcap could not send. */
  async *#receivedFrames(pcap: PcapProcess): AsyncGenerator<CapturedFrame[]> {
    for await (const batch of pcap.batches()) {
      for (const { data, wireLength } of batch) if (data.length === 0) this.#lose(wireLength);
      yield batch.filter(({ data }) => data.length > 0);
    }
  }

  #lose(bytes: number): void {
    this.#sendLosses++;
    this.#sent.packets--;
    this.#sent.bytes -= bytes;
  }

  #failed(error: unknown): void {
    this.options.log.warn({ port: this.name, error: messageOf(error) }, "libpcap failed");
    this.#life = "";
  }

  #checkLater(host: PortHost): void {
    this.#timer = this.options.clock.after(CHECK_INTERVAL_MS, () => void this.#check(host));
  }

  async #check(host: PortHost): Promise<void> {
    const reading = await readLink(this.name);
    if (reading?.status.up && reading.life !== this.#life) await this.#reopen(host, reading.life);
    if (this.#closed) return;
    if (applyStatus(this.status, reading?.status ?? ABSENT)) host.statusChanged();
    this.#checkLater(host);
  }

  async #reopen(host: PortHost, life: string): Promise<void> {
    this.#pcap?.close();
    try {
      this.#pcap = await PcapProcess.openLive(this.name);
      this.#life = life;
      if (this.#closed) this.#pcap.close();
      else this.#listen(host, this.#pcap);
    } catch (error) {
      this.#failed(error);
    }
  }
}
