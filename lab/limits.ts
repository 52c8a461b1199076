/** Each host is a namespace and a process, and each switch port a receive ring. */
export const MAX_HOSTS = 1_000;
export const MAX_SWITCHES = 500;

/** Of each background process's output, the latest this many characters are kept. */
export const MAX_OUTPUT_CHARACTERS = 1 << 20;

/** Short-lived helper processes that run at one time. */
export const MAX_HELPERS = 8;

/** Streams and memberships that one host holds at one time. */
export const MAX_SOCKETS_PER_HOST = 256;
/** Datagrams a second in one stream. */
export const MAX_STREAM_RATE = 20_000;
/** A receiver follows this many streams, and forgets the oldest for a new one. */
export const MAX_STREAMS_PER_RECEIVER = 64;
/** A receiver knows a duplicate among a stream's latest this many datagrams. */
export const DUPLICATE_WINDOW = 1 << 14;

/** Programs that the prompt keeps in the background. */
export const MAX_JOBS = 4_096;
/** Lines that the prompt remembers. */
export const MAX_HISTORY_LINES = 1_000;
/** How deeply scripts may `source` one another. */
export const MAX_SCRIPT_DEPTH = 16;
