import type { Host } from "../../lab/host.js";
import type { Receiver } from "../../lab/traffic/receiver.js";
import type { Stream } from "../../lab/traffic/stream.js";
import type { Counts } from "../../lab/traffic/tally.js";
import { eventually } from "../../lab/wait.js";

export const STREAM_RATE = 200;

/** One stream, as one host receives it. */
export interface Viewing {
  from: Host;
  to: Host;
  stream: Stream;
  receiver: Receiver;
}

/** A host and a group that it could join. */
export type Offer = Omit<Viewing, "receiver">;

export function describeViewing({ from, to, stream }: Offer): string {
  return `${from.name} to ${to.name} (${stream.destination})`;
}

/** Each host streams to the next host, and to a group of its own: IPv4 and IPv6 by turns. */
export class Traffic {
  readonly memberships: Viewing[] = [];
  readonly offers: Offer[] = [];
  readonly #unicasts: Viewing[] = [];

  static async start(hosts: readonly Host[]): Promise<Traffic> {
    const traffic = new Traffic();
    for (const [index, from] of hosts.entries()) {
      const next = hosts[(index + 1) % hosts.length];
      const receiver = await next.listen(next.ipv4);
      const unicast = await from.stream(next.ipv4, { rate: STREAM_RATE });
      traffic.#unicasts.push({ from, to: next, stream: unicast, receiver });

      const group = index % 2 === 0 ? `239.1.${index >> 8}.${index & 0xff}` : `ff15::${index}`;
      const stream = await from.stream(group, { rate: STREAM_RATE });
      for (const to of hosts) if (to !== from) traffic.offers.push({ from, to, stream });
      await traffic.join(traffic.offers[traffic.offers.length - 1]);
    }
    return traffic;
  }

  get viewings(): Viewing[] {
    return [...this.#unicasts, ...this.memberships];
  }

  async join(offer: Offer): Promise<void> {
    this.offers.splice(this.offers.indexOf(offer), 1);
    this.memberships.push({ ...offer, receiver: await offer.to.join(offer.stream.destination) });
  }

  leave(membership: Viewing): void {
    const { receiver, ...offer } = membership;
    receiver.stop();
    this.memberships.splice(this.memberships.indexOf(membership), 1);
    this.offers.push(offer);
  }

  /** What each viewing has counted since the last call. */
  takeCounts(): [Viewing, Counts][] {
    return this.viewings.map((viewing) => [viewing, viewing.receiver.takeCounts()]);
  }
}

/** Waits for a datagram sent from now on to reach each viewer. Returns those that got none. */
export async function blackHoles(viewings: Viewing[], timeoutMs: number): Promise<Viewing[]> {
  const marks = new Map(viewings.map((viewing) => [viewing, viewing.stream.sent + 1]));
  const dark = (): Viewing[] =>
    [...marks].flatMap(([it, mark]) => (it.receiver.hasReached(it.stream, mark) ? [] : [it]));
  await eventually(() => dark().length === 0, { timeoutMs });
  return dark();
}
