/** The largest frame that a port carries: a full IP packet behind Ethernet and a stack of tags. */
export const MAX_FRAME_BYTES = 65_536 + 128;

/** The largest BIG TCP frame that Linux makes. An interface port cuts it into frames that fit. */
export const MAX_BIG_FRAME_BYTES = 8 * 65_536 + 128;
/** An interface's own name, and an alternative one. */
export const MAX_NAME_BYTES = 15;
export const MAX_ALTERNATIVE_NAME_BYTES = 127;

/**
 * Frames that wait in an interface's receive ring. More are dropped, and counted. A deep ring holds a
 * line-up of channels while the process is busy with rules. Each is a power of two.
 */
export const RING_SLOTS = { deep: 2048, shallow: 512 } as const;
/** Rings are locked memory, and a lab has thousands of ports. So a process has only this many deep ones. */
export const DEEP_RINGS = 16;
/** Frames that the kernel may hold in a transmit ring. More go by a slower way. */
export const TRANSMIT_RING_SLOTS = 128;
/** Enough for a frame of 1,900 bytes. Larger ones wait in the socket's buffer. */
export const RING_SLOT_BYTES = 2048;
/** Asked of the kernel for each direction. Without privilege, net.core.[rw]mem_max caps it. */
export const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;
/** Memory for one batch's frames from outside a ring. Only BIG TCP touches more than 256 KB. */
export const READ_AREA_BYTES = 704 * 1024;

/** Frames, and bytes of copied frames, that a port gathers before it sends without a flush. */
export const TRANSMIT_FRAMES = 256;
export const TRANSMIT_BYTES = 128 * 1024;

/** How long one port may be served before the event loop has a turn. */
export const ROUND_MS = 0.25;

/** Bytes of frames that may wait for libpcap to send them. More are dropped, and counted. */
export const PCAP_BACKLOG_BYTES = 4 * 1024 * 1024;
/** Memory for a capture that is read whole. A port streams its file, and has no such limit. */
export const MAX_LOADED_CAPTURE_BYTES = 1024 * 1024 * 1024;
