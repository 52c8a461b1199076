import { PortNumber } from "../../src/openflow/constants.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import type { MultipartReply, MultipartRequest } from "../../src/openflow/messages.js";
import { type EntryOf, type ListKind, splitReply } from "../../src/openflow/multipart-split.js";
import type { MultipartBodies, MultipartKind } from "../../src/openflow/statistics.js";
import type { Awaitable, Backend } from "../backend.js";
import type { Answer } from "./answer.js";
import { andThen } from "./awaitable.js";

type StandardRequest = MultipartRequest<Exclude<MultipartKind, "experimenter">>;

/** Answers the multipart requests of the specification from a backend. */
export class Statistics {
  readonly #backend: Backend;
  /** ovs-ofctl asks for these, a few hundred kilobytes, before every change that it makes. */
  #tableFeatures: MultipartReply[] | undefined;

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  tablesChanged(): void {
    this.#tableFeatures = undefined;
  }

  answer({ kind, body }: StandardRequest): Awaitable<Answer> {
    const backend = this.#backend;
    switch (kind) {
      case "description":
        return single(kind, backend.description());
      case "flowStats":
        return list(kind, backend.flowStats(body));
      case "aggregateStats":
        return single(kind, backend.aggregateStats(body));
      case "tableStats":
        return list(kind, backend.tableStats());
      case "portStats":
        // ANY asks for every port, but many programs write ALL.
        return list(
          kind,
          backend.portStats(body.portNo === PortNumber.all ? PortNumber.any : body.portNo),
        );
      case "portDescriptions":
        return list(kind, backend.portDescriptions());
      case "queueStats":
        return list(kind, backend.queueStats(body.portNo, body.queueId));
      case "groupStats":
        return list(kind, backend.groupStats(body.groupId));
      case "groupDescriptions":
        return list(kind, backend.groupDescriptions());
      case "groupFeatures":
        return single(kind, backend.groupFeatures());
      case "meterStats":
        return list(kind, backend.meterStats(body.meterId));
      case "meterConfigs":
        return list(kind, backend.meterConfigs(body.meterId));
      case "meterFeatures":
        return single(kind, backend.meterFeatures());
      case "tableFeatures":
        if (body.length === 0) return this.#cachedTableFeatures();
        throw new OpenFlowError("TABLE_FEATURES_FAILED.EPERM", "the pipeline's shape is fixed");
    }
  }

  #cachedTableFeatures(): Awaitable<Answer> {
    if (this.#tableFeatures) return this.#tableFeatures.values();
    return andThen(this.#backend.tableFeatures(), (tables) => {
      this.#tableFeatures = [...splitReply("tableFeatures", tables)];
      return this.#tableFeatures.values();
    });
  }
}

function single<Kind extends MultipartKind>(
  kind: Kind,
  reply: Awaitable<MultipartBodies[Kind]["reply"]>,
): Awaitable<Answer> {
  return andThen(
    reply,
    (body) => ({ type: "multipartReply", kind, more: false, body }) as MultipartReply,
  );
}

function list<Kind extends ListKind>(
  kind: Kind,
  entries: Awaitable<Iterable<EntryOf<Kind>>>,
): Awaitable<Answer> {
  return andThen(entries, (ready) => splitReply(kind, ready));
}
