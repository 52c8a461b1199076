import { fileURLToPath } from "node:url";

const BANYAN = new URL("../../", import.meta.url).href;
/** A frame of a stack, or the heading that Node puts on an error from compiling a module. */
const PLACE = /^(?: +at (?:.*?\(|async )?)?((?:file:\/\/)?\/.*?):(\d+)(?::\d+\)?)?$/gm;

/** Where the user's code threw an error, or called the code that did, as "file:line". */
export function placeOf(error: unknown): string | undefined {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const places = [...stack.matchAll(PLACE)]
    .map(([, file, line]) => `${file.startsWith("file:") ? fileURLToPath(file) : file}:${line}`)
    .filter((place) => !place.startsWith(fileURLToPath(BANYAN)));
  return places.find((place) => !place.includes("/node_modules/")) ?? places.at(0);
}
