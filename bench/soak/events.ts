import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "../../lab/lab.js";
import type { Trunk } from "../../lab/wiring.js";
import type { Observer } from "./observer.js";
import { describeViewing, type Traffic, type Viewing } from "./traffic.js";

const LONGEST_CALM_MS = 1_000;
/** Long enough for a stream that depended on the controller to show it. */
const CONTROLLER_ABSENCE_MS = 300;

export type Event = () => Promise<void>;

/** What the soak does to the network. Each event ends once every stream flows again. */
export class Events {
  constructor(
    private readonly lab: Lab,
    private readonly traffic: Traffic,
    private readonly observer: Observer,
    private readonly random: (limit: number) => number,
  ) {}

  /** Every kind of event, in a random order. Cuts and memberships carry over between rounds. */
  round(): { event: Event; killsController: boolean }[] {
    const others = [this.#join, this.#join, this.#leave, this.#leave, this.#restartSwitch];
    const links = [this.#cut, this.#cut, this.#repair, this.#repair];
    const deck = [
      ...[...others, ...links].map((event) => ({ event, killsController: false })),
      { event: this.#restartController, killsController: true },
    ];
    return [...deck].flatMap(() => deck.splice(this.random(deck.length), 1));
  }

  async calm(): Promise<void> {
    await sleep(this.random(LONGEST_CALM_MS));
    await this.observer.account("calm", "calm");
  }

  readonly #join: Event = async () => {
    const offer = this.#pick(this.traffic.offers);
    if (!offer) return;
    await this.traffic.join(offer);
    await this.observer.account("membership", `joining ${describeViewing(offer)}`);
  };

  readonly #leave: Event = async () => {
    const membership = this.#pick(this.traffic.memberships);
    if (!membership) return;
    this.traffic.leave(membership);
    await this.observer.account("membership", `leaving ${describeViewing(membership)}`);
  };

  readonly #cut: Event = async () => {
    const trunk = await this.#cutOne();
    if (trunk) await this.observer.account("cut", `cutting ${trunk.nodes.join("-")}`);
  };

  readonly #repair: Event = async () => {
    const trunk = this.#pick(this.lab.wiring.trunks.filter((each) => this.lab.isCut(each)));
    if (!trunk) return;
    await this.lab.setLinks([trunk], "up");
    await this.observer.account("repair", `repairing ${trunk.nodes.join("-")}`);
  };

  /** Half the time, a link fails while the controller is away. */
  readonly #restartController: Event = async () => {
    const { controller } = this.lab;
    await controller.kill();
    await sleep(CONTROLLER_ABSENCE_MS);
    const trunk = this.random(2) === 0 ? await this.#cutOne() : undefined;
    if (trunk) {
      const what = `cutting ${trunk.nodes.join("-")} with no controller`;
      await this.observer.account("cutAlone", what);
    }
    await controller.start();
    await this.observer.account("controller", "restarting the controller");
  };

  /** The first switch is spared, so that one runs for long enough to show a leak. */
  readonly #restartSwitch: Event = async () => {
    const victim = this.#pick(this.lab.switches.all.slice(1))?.name;
    if (victim === undefined) return;
    const routes = this.observer.routes();
    const crosses = (viewing: Viewing): boolean => {
      const [from, to] = this.observer.endsOf(viewing);
      return routes.passes(from, victim, to);
    };
    const control = this.lab.switchControl(victim);
    await control.kill();
    // It comes back either at once, or after the controller has routed round it.
    const staysAway = this.random(2) === 0;
    if (staysAway) await this.observer.untilHealed(`killing ${victim}`);
    await control.start();
    await this.observer.accountApart(crosses, `restarting ${victim}${staysAway ? " late" : ""}`);
  };

  /** Cuts a link that has a way round, if there is one. */
  async #cutOne(): Promise<Trunk | undefined> {
    const spare = this.lab.wiring.trunks.filter(
      (each) => !this.lab.isCut(each) && this.observer.routes(each).joins(...each.nodes),
    );
    const trunk = this.#pick(spare);
    if (trunk) await this.lab.setLinks([trunk], "down");
    return trunk;
  }

  #pick<Item>(items: readonly Item[]): Item | undefined {
    return items.length > 0 ? items[this.random(items.length)] : undefined;
  }
}
