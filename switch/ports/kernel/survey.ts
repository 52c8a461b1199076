/** Finds out what else the machine has set up on an interface. */
import { readdir } from "node:fs/promises";
import type { Addon } from "../../native/addon.js";
import { decodeLinkReply, encodeLinkRequest, type Link } from "./link-messages.js";
import { type Ask, withRouteQueries } from "./route-queries.js";
import { readFilters, readPause } from "./traffic-control.js";

/** An interface that is stacked on another, as a VLAN or a macvlan is. */
export type Upper = Pick<Link, "mac" | "vid">;

export interface Survey {
  /** The names of its ingress hooks, other than nftables'. */
  readonly hooks: readonly string[];
  /** The ifb devices that its ingress filters send frames through. */
  readonly ifbs: readonly number[];
  /** What it sends goes through one of those as well. */
  readonly sharesIfb: boolean;
  readonly uppers: readonly Upper[];
  /** A second listener has made it promiscuous, as a macvlan in another namespace does to a veth. */
  readonly isShared: boolean;
  /** See `Port.pause`. */
  readonly pause: number;
}

export const PLAIN_INTERFACE: Survey = {
  hooks: [],
  ifbs: [],
  sharesIfb: false,
  uppers: [],
  isShared: false,
  pause: 0,
};

export function survey(addon: Addon, link: Link): Promise<Survey> {
  return withRouteQueries(addon, async (ask) => {
    const ingress = await readFilters(ask, link, "ingress");
    const hasPrograms = (await addon.countOtherPrograms(link.index)) > 0;
    const targets = await readLinks(ask, ingress.targets);
    const ifbs = targets.filter(({ kind }) => kind === "ifb").map(({ index }) => index);
    const egress = ifbs.length > 0 ? (await readFilters(ask, link, "egress")).targets : [];
    const above = await readLinks(ask, await upperNames(link));
    return {
      hooks: [...(ingress.exist ? ["a tc filter"] : []), ...(hasPrograms ? ["a TCX program"] : [])],
      ifbs,
      sharesIfb: egress.some((index) => ifbs.includes(index)),
      uppers: above
        .filter(({ parent, up }) => up && parent === link.index)
        .map(({ mac, vid }) => ({ mac, vid })),
      isShared: (await readLinks(ask, [link.index])).some(({ promiscuity }) => promiscuity > 1),
      pause: await readPause(ask, link),
    };
  });
}

async function readLinks(ask: Ask, indexesOrNames: readonly (number | string)[]): Promise<Link[]> {
  const links = [];
  for (const it of indexesOrNames) {
    const request = typeof it === "number" ? encodeLinkRequest(it, "") : encodeLinkRequest(0, it);
    links.push(...(await ask(request)).map(decodeLinkReply));
  }
  return links;
}

/** Netlink could tell this only by listing every interface. */
async function upperNames({ name }: Link): Promise<string[]> {
  const files = await readdir(`/sys/class/net/${name}`).catch(() => []);
  return files.flatMap((file) => /(?<=^upper_).+/.exec(file) ?? []);
}
