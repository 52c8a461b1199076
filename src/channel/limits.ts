const MEBIBYTE = 1024 * 1024;

/** Connections that one listener holds at once, greeted or not. Further ones are closed. */
export const MAX_CONNECTIONS = 4096;
/** For TCP to connect. A fresh attempt then beats the kernel's ever slower retries. */
export const CONNECT_TIMEOUT_MS = 5000;
/** For TLS to finish, and again for the peer's hello. */
export const HELLO_TIMEOUT_SECONDS = 10;
/** Silence that draws an echo request, and further silence that ends the connection. */
export const IDLE_SECONDS = 5;
export const ECHO_TIMEOUT_SECONDS = 5;
export const FIRST_RETRY_MS = 50;
export const LONGEST_RETRY_MS = 800;
/** Connections in a row that may end at once before the retries slow down. */
export const FORGIVEN_HANG_UPS = 10;
/** How long a closed connection may take to hand over what it had queued. */
export const LINGER_MS = 500;

/** Unsent bytes that make a channel congested, until half of them have gone. */
export const CONGESTED_BYTES = MEBIBYTE;
/** Unsent bytes that end the connection. */
export const MAX_UNSENT_BYTES = 128 * MEBIBYTE;
/** Undelivered bytes at which the socket is left unread. */
export const MAX_UNDELIVERED_BYTES = 256 * 1024;
/** Encoded bytes that are written without waiting for the turn to end. */
export const BATCH_BYTES = 64 * 1024;

/** What one connection may use of one turn of the event loop, before packets get theirs. */
export const SLICE_BYTES = 32 * 1024;
export const SLICE_MS = 2;
