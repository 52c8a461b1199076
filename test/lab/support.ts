import { readdirSync, readFileSync } from "node:fs";
import type { Requirement } from "../support/requirements.js";

export const LAB: Requirement[] = ["namespaces", "iproute2", "iputils-ping"];
export const OPEN_VSWITCH: Requirement[] = [...LAB, "tun", "ethtool", "openvswitch-switch"];

export function readProcess(pid, file: string) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "latin1");
  } catch {
    return "";
  }
}

export function isAlive(pid: number) {
  return /^State:\s+[^Z\s]/m.test(readProcess(pid, "status"));
}

/** Every process that inherited a variable, however far down and whoever its parent now is. */
export function processesWith(variable: string) {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  return pids.filter((pid) => readProcess(pid, "environ").split("\0").includes(variable));
}
