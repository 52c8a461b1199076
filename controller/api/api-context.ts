import { Counters } from "../../src/collections/counters.js";
import type { Logger } from "../../src/log/logger.js";
import type { Clock } from "../../src/time/clock.js";
import type { Fabric } from "../fabric/preset.js";
import type { Instance } from "../instance.js";
import { Answers } from "./answers.js";
import type { EventLog } from "./event-log.js";
import { EventStreams } from "./event-stream.js";
import { HistorySearch } from "./history.js";
import { HttpError } from "./http-error.js";
import { HTTP_REFUSAL_REASONS } from "./limits.js";
import { LoadMonitor } from "./load-monitor.js";
import { Metrics } from "./metrics.js";
import type { HttpSettings, HttpSources } from "./sources.js";
import { SwitchReader } from "./switch-reader.js";

/** What routes work with. It outlives any one period as the leader. */
export class ApiContext {
  readonly clock: Clock;
  readonly log: Logger;
  /** What the HTTP server itself refused or dropped, by reason. */
  readonly refusals = new Counters(HTTP_REFUSAL_REASONS);
  readonly answers: Answers;
  readonly reader: SwitchReader;
  readonly load: LoadMonitor;
  readonly streams: EventStreams;
  readonly history: HistorySearch;
  readonly metrics: Metrics;

  constructor(
    private readonly sources: HttpSources,
    readonly eventLog: EventLog,
    readonly settings: HttpSettings,
  ) {
    this.clock = sources.clock;
    this.log = sources.log;
    this.answers = new Answers(this.clock, this.refusals);
    this.reader = new SwitchReader(this.clock, this.refusals);
    this.load = new LoadMonitor(
      () => eventLog.instance()?.runtime.connections.switches.values() ?? [],
      this.reader,
      this.clock,
    );
    this.streams = new EventStreams(this);
    this.history = new HistorySearch(settings.stateDir, this.refusals);
    this.metrics = new Metrics(this);
  }

  instance(): Instance {
    const instance = this.eventLog.instance();
    if (instance) return instance;
    throw new HttpError(503, "this controller is standing by: ask the one that leads");
  }

  fabric(): Fabric {
    const { fabric } = this.instance();
    if (fabric) return fabric;
    throw new HttpError(409, "this needs the fabric: start the controller with --app fabric");
  }

  /** Each condition of health by name: what is wrong, or undefined while it holds. */
  conditions(): Record<string, string | undefined> {
    const own = this.eventLog.instance()?.conditions();
    return { snapshot: undefined, ...own, ...this.sources.conditions?.() };
  }
}
