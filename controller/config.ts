/** The controller's config file. Its keys are spelt as flags are. */
import { dirname, resolve } from "node:path";
import { z } from "zod";
import * as scalar from "../src/files/scalars.js";
import { parsePassiveAddress } from "../src/channel/address.js";
import { messageOf } from "../src/errors/user-error.js";
import { bfdSetting } from "../src/files/bfd.js";
import { dashedKeys } from "../src/files/dashed-keys.js";
import { readDocument } from "../src/files/document.js";
import { vlanConflict, vlanKeys } from "../src/files/vlans.js";
import { parseHttpAddress } from "../src/http/address.js";
import { LOG_LEVELS } from "../src/log/logger.js";
import { parseMatch } from "../src/openflow/text/index.js";
import { checkDecision, type Decision } from "./apps/acl/decision.js";
import { defaultSettings, type FabricSettings } from "./fabric/settings.js";
import { LONGEST_FLOW_TIMEOUT_MS } from "./flows/rules.js";
import { parseEtcdAddress } from "./ha/etcd-address.js";
import { MAX_DECISIONS } from "./limits.js";
import { BUILT_IN_APPS } from "./load-apps.js";
import { multicastSchema } from "./multicast/schema.js";
import { portList } from "./network/port-list.js";
import { MAX_LINK_COST } from "./network/settings.js";
import type { FileOptions } from "./options.js";

export type Config = FileOptions & FabricSettings;

const flowTimeout = scalar.duration.refine(
  (time) => time >= 1000 && time <= LONGEST_FLOW_TIMEOUT_MS,
  {
    error: "must be from 1s to 18h",
  },
);
const rate = scalar.integer(1, 10_000_000);
const macCount = scalar.integer(0);

const onViolation = scalar.oneOf(["shutdown", "restrict"]);

const ports = portList(
  {
    ...vlanKeys,
    edge: scalar.boolean.optional(),
    maxMacs: macCount.optional(),
    onViolation: onViolation.optional(),
    cost: scalar.number(0.001, MAX_LINK_COST).optional(),
  },
  (port) => {
    const isContradictory = port.edge && port.cost !== undefined;
    return isContradictory
      ? "an edge port has no link to cost: remove one of the two"
      : vlanConflict(port);
  },
);

const listener = scalar.checked("an address", parsePassiveAddress);
const etcdUrl = scalar.checked("a URL", (text) => parseEtcdAddress([text]));

const decision = dashedKeys({
  match: scalar.parsed("a match such as tcp,tp_dst=23", (text) => parseMatch(text)),
  action: scalar.oneOf(["forward", "flood", "drop"]),
  priority: scalar.integer(1, 0xffff).optional(),
  switch: scalar.dpid.optional(),
  hardTimeout: scalar.duration.optional(),
}).transform(({ switch: dpid, ...rest }, context): Decision => {
  try {
    checkDecision({ dpid, ...rest });
  } catch (error) {
    context.issues.push({ code: "custom", message: messageOf(error), input: rest });
  }
  return { dpid, ...rest };
});

const rates = defaultSettings.packetInRate;

function schemaFor(folder: string): z.ZodType<Config> {
  const path = scalar.parsed("a path", (text) => resolve(folder, text));
  const app = scalar.parsed("an app", (text) =>
    BUILT_IN_APPS.includes(text) ? text : resolve(folder, text),
  );
  // A generator, such as ring:4, is not a path.
  const topology = scalar.parsed("a path", (text) =>
    /[/.]/.test(text) ? resolve(folder, text) : text,
  );
  const stateDir = scalar.parsed("a path, or false", (text) =>
    /^(true|false|yes|no|on|off)$/i.test(text) ? scalar.boolean.parse(text) : resolve(folder, text),
  );
  const http = scalar.parsed("an address, or false", (text) => {
    if (text.startsWith("unix:")) return `unix:${resolve(folder, text.slice("unix:".length))}`;
    if (/^[a-z]+$/i.test(text) && scalar.boolean.safeParse(text).success) {
      return scalar.boolean.parse(text);
    }
    parseHttpAddress(text);
    return text;
  });
  return dashedKeys({
    version: scalar.integer(1, 1).optional(),
    listen: scalar.listOf(listener).optional(),
    apps: scalar.listOf(app).optional(),
    topology: topology.optional(),
    stateDir: stateDir.optional(),
    etcd: scalar.listOf(etcdUrl).optional(),
    resyncInterval: scalar.duration
      .refine((time) => time >= 100, { error: "must be 100ms or more" })
      .optional(),
    http: http.optional(),
    tokenFile: path.optional(),
    logLevel: scalar.oneOf([...LOG_LEVELS, "silent"]).optional(),
    privateKey: path.optional(),
    certificate: path.optional(),
    caCert: path.optional(),

    routing: scalar.oneOf(["proactive", "reactive"]).default(defaultSettings.routing),
    dropIpv6: scalar.boolean.default(defaultSettings.dropIpv6),
    hostTimeout: flowTimeout.default(defaultSettings.hostTimeout),
    bfd: bfdSetting.default(defaultSettings.bfd),
    routeTimeout: flowTimeout.default(defaultSettings.routeTimeout),
    maxMacs: macCount.default(defaultSettings.maxMacs),
    onViolation: onViolation.default(defaultSettings.onViolation),
    reopenAfter: scalar.duration.default(defaultSettings.reopenAfter),
    packetInRate: dashedKeys({
      switch: rate.default(rates.switch),
      port: rate.default(rates.port),
      membership: rate.default(rates.membership),
    }).default(rates),
    ports: ports.default([]),
    policy: z.array(decision).max(MAX_DECISIONS).default([]),
    multicast: multicastSchema.optional(),
  });
}

/** Paths in the file are taken from its own folder. */
export function readConfig(path: string): Config {
  return readDocument(path, schemaFor(dirname(path)));
}
