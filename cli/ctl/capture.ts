import { setTimeout as delay } from "node:timers/promises";
import { startCapture } from "../../src/channel/management-client.js";
import type { CapturedFrame } from "../../src/openflow/management.js";
import { UserError } from "../../src/errors/user-error.js";
import { CaptureWriter } from "../../switch/ports/capture-writer.js";
import { runUntilSignal } from "../run-until-signal.js";
import type { Command, Flags } from "./session.js";

/** The longest that Wireshark, reading a pipe, waits for a frame. */
const FLUSH_MS = 50;

class Recording {
  private kept = 0;
  private missed = 0;

  constructor(private readonly writer: CaptureWriter) {}

  /** Resolves at the count, and rejects if the switch or the file fails. */
  run(frames: AsyncIterable<CapturedFrame>, flags: Flags): Promise<void> {
    return Promise.race([this.record(frames, flags), this.keepFlushing()]);
  }

  stop(): void {
    this.writer.close();
    const missed = this.missed > 0 ? `; ${this.missed} more came too fast to keep` : "";
    console.error(`${this.kept} frames captured${missed}`);
  }

  private async record(frames: AsyncIterable<CapturedFrame>, flags: Flags): Promise<void> {
    try {
      for await (const { data, time, direction, missed } of frames) {
        this.missed = missed;
        if (flags.direction !== "both" && flags.direction !== direction) continue;
        this.writer.write(data, time);
        if (++this.kept === flags.count) return;
      }
    } finally {
      this.writer.flush();
    }
  }

  private async keepFlushing(): Promise<never> {
    for (;;) {
      this.writer.flush();
      await delay(FLUSH_MS);
    }
  }
}

export const capture: Command = async (session, [port, path = "-"]) => {
  if (path === "-" && process.stdout.isTTY) {
    throw new UserError("a capture is binary: name a file, or pipe it to wireshark -k -i -");
  }
  const { portNo } = await session.port(port);
  await runUntilSignal(
    async () => {
      const frames = await startCapture(session.client, portNo);
      const recording = new Recording(new CaptureWriter(path));
      console.error(`capturing on port ${port}; Ctrl-C stops`);
      return { stop: () => recording.stop(), finished: recording.run(frames, session.flags) };
    },
    { isTool: true },
  );
};
