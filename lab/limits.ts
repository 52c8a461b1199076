/** Of each background process's output, the latest this many characters are kept. */
export const MAX_OUTPUT_CHARACTERS = 1 << 20;
