/** OpenFlow channels over TCP, TLS and Unix sockets. */
export { dial, type ChannelOptions, type DialOptions } from "./dial.js";
export { listen, type Listener, type ListenOptions, type Origin } from "./listen.js";
