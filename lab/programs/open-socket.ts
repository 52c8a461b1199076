/** Opens a socket in this namespace, hands it to the parent process, and ends. */
import { createSocket, type Socket } from "node:dgram";
import { createServer, isIPv6, type Server } from "node:net";

export interface SocketRequest {
  protocol: "udp" | "tcp";
  address: string;
  port: number;
}

const { protocol, address, port } = JSON.parse(process.argv[2]) as SocketRequest;

const socket: Socket | Server =
  protocol === "tcp"
    ? createServer().listen(port, address)
    : createSocket({ type: isIPv6(address) ? "udp6" : "udp4", reuseAddr: true }).bind(
        port,
        address,
      );

socket.on("listening", () => process.send?.({}, socket));
socket.on("error", (error: Error) => process.send?.({ error: error.message }));
process.on("disconnect", () => process.exit(0));
