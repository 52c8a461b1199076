/** How many packet-ins a learning switch answers, when 16 switches keep it busy. */
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../../lab/wait.js";
import { encodeMessage } from "../../src/openflow/codec.js";
import { describedPacket } from "../../src/openflow/text/index.js";
import { formatMac } from "../../src/packet/addresses.js";
import { withController, type Command } from "./contenders.js";
import { EmulatedSwitch, packetIn } from "./emulated-switch.js";

const SWITCHES = 16;
const PORTS = 4;
/** Hosts on each switch. One burst has a packet from each, to a host on another port. */
const BURST = 64;
const WARM_UP_MS = 1_500;
const SAMPLE_MS = 2_000;

function burst(): Buffer {
  const mac = (host: number): string => formatMac(0x020000000000 + (host % BURST));
  const messages = Array.from({ length: BURST }, (_, host) => {
    const { data } = describedPacket(`udp,dl_src=${mac(host)},dl_dst=${mac(host + 1)}`);
    return encodeMessage(packetIn(data, (host % PORTS) + 1), 0);
  });
  return Buffer.concat(messages);
}

/** An answer is a packet-out. Each contender sends a flow-mod with it. */
export function answersPerSecond(command: Command): Promise<number> {
  return withController(command, async (port) => {
    const packets = burst();
    const switches = Array.from(
      { length: SWITCHES },
      (_, n) => new EmulatedSwitch(BigInt(n + 1), PORTS, port),
    );
    let answers = 0;
    try {
      await Promise.all(switches.map((sw) => untilAnswering(sw, packets)));
      for (const sw of switches) {
        // Two bursts stay outstanding, so the controller never waits for us.
        let owed = 0;
        sw.onPacketOut = () => {
          answers++;
          if (++owed % BURST === 0) sw.write(packets);
        };
        sw.write(Buffer.concat([packets, packets]));
      }
      await sleep(WARM_UP_MS);
      const [before, start] = [answers, performance.now()];
      await sleep(SAMPLE_MS);
      return (1000 * (answers - before)) / (performance.now() - start);
    } finally {
      for (const sw of switches) sw.close();
    }
  });
}

/** Controllers ignore packet-ins until their handshake, which differs for each, is over. */
async function untilAnswering(sw: EmulatedSwitch, packets: Buffer): Promise<void> {
  let answered = false;
  sw.onPacketOut = () => (answered = true);
  const poke = (): boolean => {
    if (!answered) sw.write(packets.subarray(0, packets.length / BURST));
    return answered;
  };
  await until("the controller's first answer", poke, { intervalMs: 100 });
}
