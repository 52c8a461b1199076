import { expect, test } from "vitest";
import { decodeText, readTextFile } from "../../src/files/text.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const TEXT = "# café\nport: 1\n";
const utf16 = (text: string) => Buffer.from(text, "utf16le");

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE with a mark", utf16(`\ufeff${TEXT}`)],
  ["UTF-16BE with a mark", utf16(`\ufeff${TEXT}`).swap16()],
  ["UTF-16LE without a mark", utf16(TEXT)],
  ["UTF-16BE without a mark", utf16(TEXT).swap16()],
  ["a Windows code page", Buffer.from(TEXT, "latin1")],
  ["CRLF", Buffer.from(TEXT.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(TEXT.replaceAll("\n", "\r"))],
  ["no-break spaces", Buffer.from(TEXT.replaceAll(" ", "\u00a0"))],
])("%s reads as the same text", (_, bytes) => {
  expect(readTextFile(scratch.write("file", bytes))).toBe(TEXT);
});

test("an empty file is empty text", () => {
  expect(readTextFile(scratch.write("empty", ""))).toBe("");
});

test("binary data is refused", () => {
  expect(() => decodeText(Buffer.from([1, 2, 0, 0]), "a.bin")).toThrow("a.bin is not text");
});

test("a missing file and a folder are each named, with a cure", () => {
  expect(() => readTextFile(scratch.path("nil"))).toThrow(/nil: there is no such file; check/);
  expect(() => readTextFile(scratch.folder)).toThrow("it is a folder; name a file");
});

test("the size limit holds to the byte, and for a file that never ends", () => {
  const path = scratch.write("ten", "0123456789");
  expect(readTextFile(path, 10)).toHaveLength(10);
  expect(() => readTextFile(path, 9)).toThrow("over the limit");
  expect(() => readTextFile("/dev/zero", 2 ** 20)).toThrow("over the limit of 1 MiB");
});
