// `receive PORT` or `send ADDRESS PORT BYTES`. Each end prints the length and hash of the bytes.
import { createHash, randomBytes } from "node:crypto";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream/promises";

const [role, ...args] = process.argv.slice(2);
const hash = createHash("sha1");
let length = 0;

function note(chunk) {
  hash.update(chunk);
  length += chunk.length;
  return chunk;
}

function* randomChunks(total) {
  while (length < total) yield note(randomBytes(Math.min(1 << 20, total - length)));
}

if (role === "send") {
  await pipeline(randomChunks(Number(args[2])), connect(Number(args[1]), args[0]).resume());
} else {
  const server = createServer().listen(Number(args[0]), () => console.error("listening"));
  const socket = await new Promise((resolve) => server.once("connection", resolve));
  for await (const chunk of socket) note(chunk);
  server.close();
}
console.log(length, hash.digest("hex"));
