/**
 * How long a working link may stay silent. A slow or shaped link holds BFD's packets, and all else,
 * behind one frame. Times are in milliseconds.
 */

/** A session's timers allow for one frame of this length. */
const FULL_FRAME_BYTES = 1514;
/** Every pause is allowed for twice over. */
export const MARGIN = 2;
/** A link that is silent for longer counts as failed, whatever shapes it. */
const LONGEST_PAUSE_MS = 5000;
/** How long a pause that caused a false alarm is remembered. */
const REMEMBERED_MS = 600_000;
/** Packets that say Up after we have said Down. A peer that had only stalled sends fewer. */
const PROOF_PACKETS = 3;

/**
 * A shaper such as HTB lets a GSO frame out whole, and then sends nothing for as long as its segments
 * would have taken. It may be anywhere on the link, so the receiver judges by the rate that it has seen.
 */
export function pauseAfter(gsoBytes: number, provenRate: number, detectionTime: number): number {
  return Math.min((MARGIN * gsoBytes) / provenRate, (gsoBytes / FULL_FRAME_BYTES) * detectionTime);
}

/** The pause that any frame may cause. */
export class LinkPause {
  /** What the port's own shapers cause. */
  known = 0;
  #learnt = { pause: 0, until: -Infinity };
  #alarm: { silentSince: number; pause?: number; packetsToGo: number } | undefined;

  at(now: number): number {
    const learnt = now < this.#learnt.until ? this.#learnt.pause : 0;
    return Math.min(Math.max(this.known, learnt), LONGEST_PAUSE_MS);
  }

  /** The session has failed. `inFlight` packets may cross our Down on a link with no queue. */
  alarmRaised(silentSince: number, inFlight: number): void {
    this.#alarm = { silentSince, packetsToGo: PROOF_PACKETS + inFlight };
  }

  /** A run of packets from before the alarm shows that they were held up, and not lost. */
  packetReceived(isFromBeforeAlarm: boolean, now: number): void {
    const alarm = (this.#alarm = isFromBeforeAlarm ? this.#alarm : undefined);
    if (!alarm) return;
    alarm.pause ??= now - alarm.silentSince;
    if (--alarm.packetsToGo > 0) return;
    this.#learnt = { pause: alarm.pause, until: now + REMEMBERED_MS };
    this.#alarm = undefined;
  }
}
