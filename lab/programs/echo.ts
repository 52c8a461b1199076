/** Sends ICMP echo requests, and prints the addresses that answered. */
import { readSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../src/errors/user-error.js";
import { formatIpv4, parseIpv4 } from "../../src/packet/addresses.js";
import { internetChecksum } from "../../src/packet/checksum.js";
import { loadRawSockets } from "./raw-socket.js";

export interface EchoRequest {
  addresses: string[];
  /** It repeats unanswered requests, until no new answer has come for this long. */
  timeoutMs: number;
  /** An answer that has come through a router does not count. */
  direct: boolean;
}

const ICMP = 1;
const ECHO_REPLY = 0;
const ECHO_REQUEST = 8;
const TTL_OFFSET = 8;
/** What a lab's hosts start with. */
const FIRST_TTL = 64;
const SOURCE_OFFSET = 12;
const RETRY_MS = 250;
const POLL_MS = 5;

const { addresses, timeoutMs, direct } = JSON.parse(process.argv[2]) as EchoRequest;
const identifier = process.pid & 0xffff;
const unanswered = new Set(addresses);
const sockets = loadRawSockets();
const fd = sockets.open(ICMP);
const packet = Buffer.alloc(2048);
let deadline = performance.now() + timeoutMs;

const request = Buffer.alloc(64);
request[0] = ECHO_REQUEST;
request.writeUInt16BE(identifier, 4);
request.writeUInt16BE(internetChecksum(request, 0, request.length), 2);

function sendRequests(): void {
  for (const address of unanswered) {
    try {
      sockets.send(fd, request, parseIpv4(address));
    } catch {
      // An address that cannot be sent to stays unanswered.
    }
  }
}

function readReplies(): void {
  try {
    for (;;) {
      const length = readSync(fd, packet);
      const icmp = packet.subarray((packet[0] & 15) * 4, length);
      if (icmp.length < 8 || icmp[0] !== ECHO_REPLY || icmp.readUInt16BE(4) !== identifier)
        continue;
      if (direct && packet[TTL_OFFSET] < FIRST_TTL) continue;
      const isNew = unanswered.delete(formatIpv4(packet.readUInt32BE(SOURCE_OFFSET)));
      if (isNew) deadline = performance.now() + timeoutMs;
    }
  } catch (error) {
    if (codeOf(error) !== "EAGAIN") throw error;
  }
}

for (let retryAt = 0; unanswered.size > 0 && performance.now() < deadline;) {
  if (performance.now() >= retryAt) {
    sendRequests();
    retryAt = performance.now() + RETRY_MS;
  }
  await sleep(POLL_MS);
  readReplies();
}
console.log(JSON.stringify(addresses.filter((address) => !unanswered.has(address))));
