import { MAX_MESSAGE_BYTES } from "./constants.js";
import type { MultipartReply } from "./messages.js";
import type { MultipartBodies, MultipartKind } from "./statistics.js";
import type { Codec } from "./wire/layout.js";
import { bodies } from "./wire/multipart.js";
import { Writer } from "./writer.js";

const MAX_BODY_BYTES = MAX_MESSAGE_BYTES - 16;

/** The kinds whose reply is a list of entries. */
export type ListKind = {
  [Kind in MultipartKind]: MultipartBodies[Kind]["reply"] extends unknown[] ? Kind : never;
}[MultipartKind];

export type EntryOf<Kind extends ListKind> = MultipartBodies[Kind]["reply"][number];

/**
 * Packs entries into as few replies as hold them, reading only one entry beyond each reply.
 * There is always at least one reply, and only the last has `more` unset.
 */
export function* splitReply<Kind extends ListKind>(
  kind: Kind,
  entries: Iterable<EntryOf<Kind>>,
): Generator<MultipartReply, void> {
  const codec: Codec<unknown> = bodies[kind].reply;
  const scale = new Writer();
  let body: EntryOf<Kind>[] = [];
  let bodyBytes = 0;
  for (const entry of entries) {
    scale.length = 0;
    codec.write(scale, [entry]);
    if (bodyBytes + scale.length > MAX_BODY_BYTES && body.length > 0) {
      yield { type: "multipartReply", kind, more: true, body } as MultipartReply;
      body = [];
      bodyBytes = 0;
    }
    body.push(entry);
    bodyBytes += scale.length;
  }
  yield { type: "multipartReply", kind, more: false, body } as MultipartReply;
}
