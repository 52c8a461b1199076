/** Room that every received frame has before it, for pushed tags. */
export const HEADROOM = 64;
export const MIN_FRAME_BYTES = 60;

/**
 * A window on one Ethernet frame inside a larger buffer. Ports reuse one Frame for every packet,
 * so nothing may keep it beyond the call that lent it.
 */
export class Frame {
  bytes: Uint8Array;
  /** The same memory as `bytes`, with the same offsets. */
  view: DataView;
  start = 0;
  length = 0;
  /** The frame may grow down to `floor` and up to `ceiling`, both offsets into `bytes`. */
  floor = 0;
  ceiling = 0;

  // Work that the sender left unfinished, as in a virtio-net header.
  /** Where the unfinished checksum's coverage begins, from `start`; 0 when there is none. */
  checksumStart = 0;
  /** Where that checksum goes, from `checksumStart`. */
  checksumOffset = 0;
  /** A VIRTIO_NET_HDR_GSO_* value; 0 for a single packet. */
  gsoType = 0;
  /** Payload bytes in each segment. */
  gsoSize = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    this.ceiling = bytes.length;
  }

  /** A frame in memory of its own, with headroom and room for padding. */
  static from(data: Uint8Array): Frame {
    const frame = new Frame(new Uint8Array(HEADROOM + data.length + MIN_FRAME_BYTES));
    frame.bytes.set(data, HEADROOM);
    frame.start = HEADROOM;
    frame.length = data.length;
    return frame;
  }

  /** The frame's bytes, not copied. It allocates a view, so do not call it for every frame. */
  data(): Uint8Array {
    return this.bytes.subarray(this.start, this.start + this.length);
  }
}
