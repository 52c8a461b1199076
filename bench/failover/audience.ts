import type { Lab } from "../../lab/lab.js";
import type { Receiver } from "../../lab/traffic/receiver.js";
import type { Stream } from "../../lab/traffic/stream.js";
import type { Counts } from "../../lab/traffic/tally.js";

export const GROUP = "239.1.1.1";
const PACE = { rate: 1_000, size: 1_316 };

/** A stream from a lab's first host, which all its other hosts watch. */
export class Audience {
  private constructor(
    readonly stream: Stream,
    readonly receivers: readonly Receiver[],
  ) {}

  static async gather({ hosts: [source, ...others] }: Lab): Promise<Audience> {
    const receivers = await Promise.all(others.map((host) => host.join(GROUP)));
    const audience = new Audience(await source.stream(GROUP, PACE), receivers);
    await audience.worstOver(PACE.rate);
    return audience;
  }

  /** Watches so many more datagrams, and gives the highest counts of any viewer since last time. */
  async worstOver(datagrams: number): Promise<Pick<Counts, "lost" | "duplicated">> {
    await Promise.all(this.receivers.map((each) => each.untilFlowing(this.stream, datagrams)));
    const counts = this.receivers.map((each) => each.takeCounts());
    return {
      lost: Math.max(...counts.map(({ lost }) => lost)),
      duplicated: Math.max(...counts.map(({ duplicated }) => duplicated)),
    };
  }
}
