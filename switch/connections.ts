import { formatAddress, parseActiveAddress, parsePassiveAddress } from "../src/channel/address.js";
import type { Channel } from "../src/channel/channel.js";
import { describeVersion } from "../src/channel/hello.js";
import { sameControllerUser } from "../src/channel/local-users.js";
import { checkDialable, type Dialer, keepDialing } from "../src/channel/redial.js";
import { type ChannelOptions, listen, type Listener } from "../src/channel/sockets.js";
import { requireTls, type TlsCredentials } from "../src/channel/tls.js";
import { VERSION } from "../src/openflow/constants.js";
import type { ControllerStatus } from "../src/openflow/management.js";
import { UserError } from "../src/errors/user-error.js";
import type { Agent } from "./agent/agent.js";
import type { Standalone } from "./agent/fail-mode.js";
import { MAX_CONNECTIONS, MAX_CONTROLLERS, MAX_UNREAD_REPLY_BYTES } from "./agent/limits.js";

/** The kernel reports a local tool's death, so its silence usually means a pager or a prompt. */
const UNIX_ECHO_TIMEOUT_SECONDS = 120;

interface Controller extends ControllerStatus {
  dialer: Dialer;
}

/** Finds what is wrong with addresses before anything has been opened. */
export function checkAddresses(
  controllers: readonly string[],
  listeners: readonly string[],
  tls: TlsCredentials | undefined,
): void {
  for (const target of controllers) checkDialable(target, { tls });
  for (const address of listeners) {
    if (parsePassiveAddress(address).scheme === "ssl") requireTls(address, tls);
  }
}

/** The controllers that a switch dials, and the addresses where it listens. */
export class Connections {
  readonly listeners: Listener[] = [];
  readonly #agent: Agent;
  readonly #options: ChannelOptions;
  readonly #standalone: Standalone | undefined;
  readonly #controllers = new Map<string, Controller>();
  #closed = false;

  constructor(agent: Agent, options: ChannelOptions, standalone?: Standalone) {
    this.#agent = agent;
    const onRefusal = (reason: string): void => agent.counters.refusals.add(reason);
    this.#options = {
      ...options,
      peerRole: "controller",
      maxUnreadReplyBytes: MAX_UNREAD_REPLY_BYTES,
      onRefusal,
    };
    this.#standalone = standalone;
  }

  /** `formats` replaces the switch's own versions, for this listener. */
  async listen(address: string, formats = this.#options.formats): Promise<void> {
    const { log } = this.#options;
    const unix = parsePassiveAddress(address).scheme === "unix";
    const echoTimeoutSeconds = unix ? UNIX_ECHO_TIMEOUT_SECONDS : undefined;
    const options = {
      ...this.#options,
      formats,
      maxConnections: MAX_CONNECTIONS,
      echoTimeoutSeconds,
    };
    const listener = await listen(address, options, (channel, origin, readOnly) => {
      const { peer } = channel;
      log.debug({ peer }, "accepted a connection");
      const onClose = (reason: string): void => log.debug({ peer, reason }, "connection closed");
      this.#agent.accept(channel, { origin, readOnly, onClose });
    });
    this.listeners.push(listener);
    log.info({ address: listener.address }, "listening");
  }

  controllers(): ControllerStatus[] {
    return [...this.#controllers.values()].map(({ target, connected }) => ({ target, connected }));
  }

  async addController(spelling: string): Promise<void> {
    const target = formatAddress(parseActiveAddress(spelling));
    if (this.#controllers.has(target)) {
      throw new UserError(`${target} is already a controller of this switch: name it once`);
    }
    if (this.#controllers.size >= MAX_CONTROLLERS) {
      this.#agent.counters.refusals.add("tooManyControllers");
      throw new UserError(`a switch has at most ${MAX_CONTROLLERS} controllers: remove one`);
    }
    const dialer = keepDialing(
      target,
      { ...this.#options, vet: sameControllerUser("switch") },
      (channel) => this.#serve(controller, channel),
    );
    const controller = { target, connected: false, dialer };
    this.#controllers.set(target, controller);
    await this.#updateFailMode();
  }

  async removeController(spelling: string): Promise<void> {
    const target = formatAddress(parseActiveAddress(spelling));
    const controller = this.#controllers.get(target);
    if (!controller) throw new UserError(`${target} is not a controller of this switch`);
    controller.dialer.stop();
    this.#controllers.delete(target);
    await this.#updateFailMode();
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const { dialer } of this.#controllers.values()) dialer.stop();
    await Promise.all(this.listeners.map((listener) => listener.close()));
  }

  /** A dialled controller counts as "network" wherever it runs, since no listener has vetted it. */
  #serve(controller: Controller, channel: Channel): void {
    const { log } = this.#options;
    const { target } = controller;
    const setConnected = (connected: boolean): void => {
      controller.connected = connected;
      void this.#updateFailMode();
    };
    const version = describeVersion(channel.version ?? VERSION);
    log.info({ controller: target, version }, "connected to a controller");
    setConnected(true);
    this.#agent.accept(channel, {
      origin: "network",
      onClose: (reason) => {
        if (this.#closed) return;
        log.warn({ controller: target, reason }, "disconnected from a controller");
        setConnected(false);
      },
    });
  }

  async #updateFailMode(): Promise<void> {
    const controllers = this.controllers();
    await this.#standalone?.update({
      configured: controllers.length,
      connected: controllers.filter(({ connected }) => connected).length,
    });
  }
}
