/** The lab's datagrams begin with a mark, the sending stream's id and a sequence number. */
const MARK = 0x42414e31;

export const MIN_DATAGRAM_SIZE = 12;
export const MAX_DATAGRAM_SIZE = 65_507;

/** iperf's port, so that it can stand at either end. */
export const DEFAULT_PORT = 5001;

export interface Stamp {
  stream: number;
  sequence: number;
}

export function stampedDatagram({ stream, sequence }: Stamp, size: number): Buffer {
  const datagram = Buffer.alloc(size);
  datagram.writeUInt32BE(MARK, 0);
  datagram.writeUInt32BE(stream, 4);
  datagram.writeUInt32BE(sequence >>> 0, 8);
  return datagram;
}

/** Undefined for another program's datagram. */
export function readStamp(datagram: Buffer): Stamp | undefined {
  if (datagram.length < MIN_DATAGRAM_SIZE || datagram.readUInt32BE(0) !== MARK) return undefined;
  return { stream: datagram.readUInt32BE(4), sequence: datagram.readUInt32BE(8) };
}
