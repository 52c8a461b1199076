/** The framing of netlink(7): messages, and the attributes in them. */
import { endianness } from "node:os";

const ORDER = endianness();
export const MESSAGE_HEADER_BYTES = 16;
export const MESSAGE_TYPE_AT = 4;
export const Protocol = { route: 0, netfilter: 12 } as const;
export const RequestFlag = { echo: 8, dump: 0x300, create: 0x400 } as const;
export const ERROR_MESSAGE = 2;
const DONE_MESSAGE = 3;
const [IS_REQUEST, IS_MULTIPART] = [1, 2];
/** The sequence number of every request, which its replies repeat. */
const OUR_SEQUENCE = 0x62616e79;
/** Flags in an attribute's type. */
const NESTED = 0x8000;
const TYPE_BITS = 0x3fff;

const aligned = (length: number): number => (length + 3) & ~3;

export const readU16 = (bytes: Buffer, at = 0): number => bytes[`readUInt16${ORDER}`](at);
export const readI32 = (bytes: Buffer, at = 0): number => bytes[`readInt32${ORDER}`](at);
export const readU32 = (bytes: Buffer, at = 0): number => readI32(bytes, at) >>> 0;
export const readU64 = (bytes: Buffer, at = 0): number =>
  Number(bytes[`readBigUInt64${ORDER}`](at));
export const readText = (bytes: Buffer): string => bytes.toString().split("\0")[0];

/** 32-bit words in the machine's own order. */
export const encodeWords = (...words: number[]): Buffer =>
  Buffer.from(Int32Array.from(words).buffer);

export function encodeRequest(type: number, flags: number, ...body: Buffer[]): Buffer {
  const message = Buffer.concat([Buffer.alloc(MESSAGE_HEADER_BYTES), ...body]);
  message[`writeUInt32${ORDER}`](message.length, 0);
  message[`writeUInt16${ORDER}`](type, MESSAGE_TYPE_AT);
  message[`writeUInt16${ORDER}`](IS_REQUEST | flags, 6);
  message[`writeUInt32${ORDER}`](OUR_SEQUENCE, 8);
  return message;
}

/** A list of attributes as the value makes a nested one. */
export function encodeAttribute(type: number, value: string | Buffer | Buffer[]): Buffer {
  const parts = typeof value === "string" ? [Buffer.from(`${value}\0`)] : [value].flat();
  const attribute = Buffer.concat([Buffer.alloc(4), ...parts]);
  attribute[`writeUInt16${ORDER}`](attribute.length, 0);
  attribute[`writeUInt16${ORDER}`](Array.isArray(value) ? type | NESTED : type, 2);
  return Buffer.concat([attribute], aligned(attribute.length));
}

export function messageType(message: Buffer): number {
  return readU16(message, MESSAGE_TYPE_AT);
}

/** Whether it tells of a change, and is no reply to a switch. The kernel broadcasts some replies. */
export function isEvent(message: Buffer): boolean {
  return readI32(message, 8) !== OUR_SEQUENCE;
}

/** Minus the errno in an error message, 0 in an acknowledgement, and undefined in any other. */
export function errorIn(message: Buffer): number | undefined {
  return messageType(message) === ERROR_MESSAGE
    ? readI32(message, MESSAGE_HEADER_BYTES)
    : undefined;
}

/** Each attribute's type and value, up to the first that is cut short. */
export function* decodeAttributes(bytes: Buffer): Generator<[type: number, value: Buffer]> {
  for (let at = 0; at + 4 <= bytes.length;) {
    const length = readU16(bytes, at);
    if (length < 4 || at + length > bytes.length) return;
    yield [readU16(bytes, at + 2) & TYPE_BITS, bytes.subarray(at + 4, at + length)];
    at += aligned(length);
  }
}

export function attributesOf(bytes: Buffer | undefined): Map<number, Buffer> {
  return new Map(bytes && decodeAttributes(bytes));
}

export function* messagesIn(datagram: Buffer): Generator<Buffer> {
  for (let rest = datagram; rest.length >= MESSAGE_HEADER_BYTES;) {
    const length = Math.max(MESSAGE_HEADER_BYTES, readU32(rest));
    yield rest.subarray(0, length);
    rest = rest.subarray(aligned(length));
  }
}

/** Adds a copy of each body in a datagram of replies. Returns whether more replies follow. */
export function takeReplies(datagram: Buffer, bodies: Buffer[]): boolean {
  let hasMore = false;
  for (const message of messagesIn(datagram)) {
    if ([ERROR_MESSAGE, DONE_MESSAGE].includes(messageType(message))) return false;
    bodies.push(Buffer.from(message.subarray(MESSAGE_HEADER_BYTES)));
    hasMore = (readU16(message, 6) & IS_MULTIPART) !== 0;
  }
  return hasMore;
}
