/** Sends one IGMP message. */
import { openRawSocket } from "./raw-socket.js";

export interface IgmpRequest {
  destination: string;
  /** The message, in hex. */
  message: string;
}

const IGMP = 2;
const IPPROTO_IP = 0;
const IP_OPTIONS = 4;
const ROUTER_ALERT = Buffer.from([0x94, 4, 0, 0]);

const { destination, message } = JSON.parse(process.argv[2]) as IgmpRequest;
const bytes = Buffer.from(message, "hex");
const socket = openRawSocket(IGMP);
socket.setOption(IPPROTO_IP, IP_OPTIONS, ROUTER_ALERT, ROUTER_ALERT.length);
socket.send(bytes, 0, bytes.length, destination, (error) => {
  if (error) console.error(error.message);
  process.exit(error ? 1 : 0);
});
