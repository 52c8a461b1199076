/**
 * Means `{ ...a, ...b }`. V8 gives each result of that a hidden class of its own if `b` adds a key,
 * which triples its size. Use this for objects of which there are very many.
 */
export function merged<A extends object, B extends object>(a: A | undefined, b: B): A & B {
  return Object.assign({}, a, b);
}
