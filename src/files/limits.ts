export const MEBIBYTE = 1024 * 1024;
/** A text file that is read whole, such as a script. */
export const MAX_TEXT_BYTES = 64 * MEBIBYTE;
/** A file that is read by lines, such as the dump of a full switch. */
export const MAX_LINE_FILE_BYTES = 1024 * MEBIBYTE;
export const MAX_LINE_LENGTH = 4 * MEBIBYTE;
/** A config or topology file. */
export const MAX_DOCUMENT_BYTES = 4 * MEBIBYTE;
export const MAX_DOCUMENT_DEPTH = 32;
/** Values in a document, counting each use of a YAML alias. */
export const MAX_DOCUMENT_VALUES = 500_000;
export const MAX_WARNINGS = 20;
