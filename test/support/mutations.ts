/** Inputs that are nearly valid, and so get past a parser's first checks. */
import fc from "fast-check";

const position = fc.noBias(fc.nat());

/** Up to four edits of one of the samples, each replacing a span with a copied or a new one. */
function spliced<T>(samples: T[][], insertions: fc.Arbitrary<T[]>): fc.Arbitrary<T[]> {
  const edit = fc.record({
    kind: fc.constantFrom("overwrite", "overwrite", "insert", "remove", "copy", "swap", "cut"),
    at: position,
    from: position,
    length: fc.integer({ min: 1, max: 16 }),
    insertion: insertions,
  });
  const edits = fc.array(edit, { minLength: 1, maxLength: 4 });
  return fc.tuple(position, edits).map(([choice, chosenEdits]) => {
    const units = [...samples[choice % samples.length]];
    for (const { kind, length, insertion, ...places } of chosenEdits) {
      const [at, from] = [places.at % (units.length + 1), places.from % (units.length + 1)];
      if (kind === "overwrite") units.splice(at, insertion.length, ...insertion);
      if (kind === "insert") units.splice(at, 0, ...insertion);
      if (kind === "remove") units.splice(at, length);
      if (kind === "copy") units.splice(at, 0, ...units.slice(from, from + length));
      if (kind === "swap") units.splice(at, 1, ...units.slice(from, from + 1));
      if (kind === "cut") units.length = at;
    }
    return units;
  });
}

const EDGE_BYTES = [
  [0],
  [1],
  [0x7f],
  [0x80],
  [0xff],
  [0, 0],
  [0xff, 0xff],
  [0xff, 0xff, 0xff, 0xff],
];

export function mutatedBytes(samples: Uint8Array[]): fc.Arbitrary<Buffer> {
  const random = fc.array(fc.nat(255), { minLength: 1, maxLength: 4 });
  const insertions = fc.oneof(fc.constantFrom(...EDGE_BYTES), random);
  const units = samples.map((sample) => [...sample]);
  return spliced(units, insertions).map((bytes) => Buffer.from(bytes));
}

const EDGE_WORDS = [
  ..."{}[]():,=/\"'#*&!|>-?%@\\\n\t\0\u001bé",
  ...["", "0", "-1", "1.5", "1e999", "0x", "007", "65536", "4294967296", "18446744073709551616"],
  ...["null", "true", "NaN", "__proto__", "constructor", "toString"],
];

/** Edits whole words and marks. `words` are more of the format's own, to put in. */
export function mutatedText(samples: string[], words: string[] = []): fc.Arbitrary<string> {
  const tokens = samples.map((sample) => sample.match(/\w+| +|./gs) ?? []);
  const word = fc.oneof(
    fc.constantFrom(...EDGE_WORDS, ...words),
    fc.constantFrom(...new Set(tokens.flat())),
  );
  const insertions = word.map((chosen) => [chosen]);
  return spliced(tokens, insertions).map((edited) => edited.join(""));
}
