/** The Internet checksum (RFC 1071, RFC 1624) and SCTP's CRC32c (RFC 9260). Nothing allocates. */

/** Folds the carries of a sum below 2^53 back into 16 bits. */
export function fold(sum: number): number {
  if (sum > 0x7fffffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum;
}

/** The one's complement sum of `seed` and the bytes, as big-endian words. */
export function sumBytes(bytes: Uint8Array, at: number, length: number, seed = 0): number {
  const last = at + length - 1;
  let sum = seed;
  for (; at < last; at += 2) sum += (bytes[at] << 8) | bytes[at + 1];
  if (at === last) sum += bytes[at] << 8;
  return fold(sum);
}

/** The value for a checksum field that is zero; 0 when the bytes already hold a right checksum. */
export function internetChecksum(bytes: Uint8Array, at: number, length: number, seed = 0): number {
  return sumBytes(bytes, at, length, seed) ^ 0xffff;
}

/**
 * A sum after 16 bits under it change; for a wider field, pass its sums. An unfinished checksum
 * is such a sum, over the pseudo-header alone.
 */
export function adjustSum(sum: number, before: number, after: number): number {
  return fold(sum + (before ^ 0xffff) + after);
}

/** The same for a finished checksum (RFC 1624, equation 3). */
export function adjustChecksum(checksum: number, before: number, after: number): number {
  return adjustSum(checksum ^ 0xffff, before, after) ^ 0xffff;
}

/** The sum of the pseudo-header for the IPv4 or IPv6 header at `ip`. */
export function pseudoHeaderSum(
  bytes: Uint8Array,
  ip: number,
  protocol: number,
  transportLength: number,
): number {
  const seed = protocol + transportLength;
  return bytes[ip] >> 4 === 4
    ? sumBytes(bytes, ip + 12, 8, seed)
    : sumBytes(bytes, ip + 8, 32, seed);
}

export function writeIpv4Checksum(bytes: Uint8Array, ip: number): void {
  bytes[ip + 10] = bytes[ip + 11] = 0;
  const checksum = internetChecksum(bytes, ip, (bytes[ip] & 15) * 4);
  bytes[ip + 10] = checksum >> 8;
  bytes[ip + 11] = checksum;
}

const CASTAGNOLI = Int32Array.from({ length: 256 }, (_, remainder) => {
  for (let bit = 0; bit < 8; bit++)
    remainder = (remainder >>> 1) ^ (remainder & 1 ? 0x82f63b78 : 0);
  return remainder;
});

export function crc32c(bytes: Uint8Array, at: number, length: number): number {
  let crc = -1;
  for (const end = at + length; at < end; at++) {
    crc = CASTAGNOLI[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

/** Fills in the checksum of the SCTP packet at `at`. Unlike its other fields, it is little-endian. */
export function writeSctpChecksum(bytes: Uint8Array, at: number, length: number): void {
  bytes.fill(0, at + 8, at + 12);
  const crc = crc32c(bytes, at, length);
  for (let byte = 0; byte < 4; byte++) bytes[at + 8 + byte] = crc >>> (8 * byte);
}
