/** A flag with one value, and one that may be repeated. */
export const one = { type: "string", requiresArg: true } as const;
export const many = { type: "string", array: true, nargs: 1 } as const;
