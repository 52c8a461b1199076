/** Every Debian package that Banyan's build, demo or tests use, and how to tell that it is there. */
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** Debian leaves these out of an ordinary user's PATH. */
const SYSTEM_FOLDERS = ["/usr/local/sbin", "/usr/sbin", "/sbin"];

export function pathWithSystemFolders() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return [...new Set([...folders, ...SYSTEM_FOLDERS])].join(delimiter);
}

export function hasProgram(name) {
  const folders = pathWithSystemFolders().split(delimiter);
  return folders.some((folder) => existsSync(join(folder, name)));
}

const program = (name) => () => hasProgram(name);
const file = (path) => () => existsSync(path);

export const systemPackages = {
  chromium: program("chromium"),
  curl: program("curl"),
  ethtool: program("ethtool"),
  "etcd-server": program("etcd"),
  ffmpeg: program("ffmpeg"),
  "g++": program("g++"),
  gcc: program("gcc"),
  iperf: program("iperf"),
  iperf3: program("iperf3"),
  iproute2: program("ip"),
  "iputils-ping": program("ping"),
  "libc6-dev": file("/usr/include/stdio.h"),
  "libpcap-dev": file("/usr/include/pcap/pcap.h"),
  make: program("make"),
  mininet: program("mn"),
  nftables: program("nft"),
  openssl: program("openssl"),
  "openvswitch-common": program("ovs-ofctl"),
  "openvswitch-switch": program("ovs-vswitchd"),
  "openvswitch-testcontroller": program("ovs-testcontroller"),
  procps: program("pgrep"),
  python3: program("python3"),
  "python3-os-ken": file("/usr/lib/python3/dist-packages/os_ken"),
  tcpdump: program("tcpdump"),
};

const demo = ["gcc", "libc6-dev", "iproute2", "ethtool", "iputils-ping"];
const rivals = ["openvswitch-switch", "openvswitch-testcontroller", "python3-os-ken", "iperf3"];

/** What each kind of run installs. */
export const packagesFor = {
  demo,
  bench: [...demo, "etcd-server", ...rivals],
  tests: Object.keys(systemPackages),
};
