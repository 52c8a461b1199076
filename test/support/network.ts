import { onTestFinished } from "vitest";
import { Network, type HostSpec } from "../../lab/network/network.js";
import type { Namespace } from "../../lab/network/namespace.js";

export { Network, type Namespace };
export { OpenVSwitch } from "../../lab/network/open-vswitch.js";
export type { Process } from "../../lab/network/process.js";

/** A network that ends with the running test. To share one, use `Network.create()` and `close()`. */
export async function networkForTest() {
  const network = await Network.create();
  onTestFinished(() => network.close());
  return network;
}

/** Adds hosts h1 to hN: hK has 10.0.0.K and 02:00:00:00:00:K, and is cabled to interface pK. */
export function addNumberedHosts(
  network: Network,
  count: number,
  { ipv6 = false, ...rest }: { ipv6?: boolean } & Pick<HostSpec, "offloads" | "mtu"> = {},
) {
  const numbers = Array.from({ length: count }, (_, index) => index + 1);
  return network.addHosts(
    numbers.map((number) => ({
      name: `h${number}`,
      port: `p${number}`,
      mac: `02:00:00:00:00:${number.toString(16).padStart(2, "0")}`,
      ipv4: `10.0.0.${number}/24`,
      ipv6: ipv6 ? `fd00::${number}/64` : undefined,
      ...rest,
    })),
  );
}

/** Whether `address` answers a ping from `host` within the time. It returns at the first answer. */
export async function pings(host: Namespace, address: string, seconds = 20) {
  const end = Date.now() + 1_000 * seconds;
  // ping gives up early on an error, such as when ARP has gone unanswered for 3 s.
  for (let left = seconds; left > 0; left = Math.floor((end - Date.now()) / 1_000)) {
    const { code } = await host.attempt(["ping", "-c1", "-i0.2", `-w${left}`, address]);
    if (code === 0) return true;
  }
  return false;
}
