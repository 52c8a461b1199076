/** The framing of netlink(7): messages, and the attributes in them. */
import { endianness } from "node:os";

const ORDER = endianness();
export const MESSAGE_HEADER_BYTES = 16;
const ERROR_MESSAGE = 2;
const IS_REQUEST = 1;
/** Flags in an attribute's type. */
const NESTED = 0x8000;
const TYPE_BITS = 0x3fff;

const aligned = (length: number): number => (length + 3) & ~3;

export const readU16 = (bytes: Buffer, at = 0): number => bytes[`readUInt16${ORDER}`](at);
export const readI32 = (bytes: Buffer, at = 0): number => bytes[`readInt32${ORDER}`](at);
export const readU64 = (bytes: Buffer, at = 0): number =>
  Number(bytes[`readBigUInt64${ORDER}`](at));
export const readText = (bytes: Buffer): string => bytes.toString().split("\0")[0];

export function encodeRequest(type: number, flags: number, ...body: Buffer[]): Buffer {
  const message = Buffer.concat([Buffer.alloc(MESSAGE_HEADER_BYTES), ...body]);
  message[`writeUInt32${ORDER}`](message.length, 0);
  message[`writeUInt16${ORDER}`](type, 4);
  message[`writeUInt16${ORDER}`](IS_REQUEST | flags, 6);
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
  return readU16(message, 4);
}

/** Whether the kernel sent it unasked. A reply is addressed to the socket that asked. */
export function isEvent(message: Buffer): boolean {
  return readI32(message, 12) === 0;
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
