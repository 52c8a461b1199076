export const MEBIBYTE = 1024 * 1024;
/** Any text file, such as a list of flows. */
export const MAX_TEXT_BYTES = 64 * MEBIBYTE;
/** A config or topology file. */
export const MAX_DOCUMENT_BYTES = 4 * MEBIBYTE;
export const MAX_DOCUMENT_DEPTH = 32;
/** Values in a document, counting each use of a YAML alias. */
export const MAX_DOCUMENT_VALUES = 500_000;
export const MAX_WARNINGS = 20;
