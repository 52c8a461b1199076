/** Sends ICMP echo requests, and prints the addresses that answered. */
import { internetChecksum } from "../../src/packet/checksum.js";
import { openRawSocket } from "./raw-socket.js";

export interface EchoRequest {
  addresses: string[];
  /** It asks the silent ones again, until nobody new has answered for this long. */
  patienceMs: number;
}

const ICMP = 1;
const ECHO_REPLY = 0;
const ECHO_REQUEST = 8;
const RETRY_MS = 250;

const { addresses, patienceMs } = JSON.parse(process.argv[2]) as EchoRequest;
const identifier = process.pid & 0xffff;
const silent = new Set(addresses);
const socket = openRawSocket(ICMP);
const patience = setTimeout(finish, patienceMs);

function finish(): void {
  const answered = addresses.filter((address) => !silent.has(address));
  process.stdout.write(JSON.stringify(answered), () => process.exit(0));
  silent.clear();
  clearTimeout(patience);
}

function ask(): void {
  const request = Buffer.alloc(64);
  request[0] = ECHO_REQUEST;
  request.writeUInt16BE(identifier, 4);
  request.writeUInt16BE(internetChecksum(request, 0, request.length), 2);
  // An address that cannot be sent to simply stays silent.
  for (const address of silent) socket.send(request, 0, request.length, address, () => undefined);
}

socket.on("message", (packet, source) => {
  const icmp = packet.subarray((packet[0] & 15) * 4);
  if (icmp.length < 8 || icmp[0] !== ECHO_REPLY || icmp.readUInt16BE(4) !== identifier) return;
  if (!silent.delete(source)) return;
  if (silent.size === 0) finish();
  else patience.refresh();
});
ask();
setInterval(ask, RETRY_MS);
