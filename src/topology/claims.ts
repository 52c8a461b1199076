import { formatPath } from "../files/source.js";
import type { Path, Source } from "../files/source.js";

/** Things of which a topology may have only one, such as a port or an address. */
export class Claims {
  private readonly owners = new Map<string, Path>();

  constructor(private readonly source: Source) {}

  /** Takes `thing` for the value at `path`, or names both of its uses. */
  claim(thing: string, path: Path): void {
    const owner = this.owners.get(thing);
    if (owner) {
      const [first, second] = [owner, path].sort(
        (a, b) => this.source.lineOf(a) - this.source.lineOf(b),
      );
      const uses = `${formatPath(second)} and ${formatPath(first)}`;
      const message = `${thing} is used twice, by ${uses} (line ${this.source.lineOf(first)})`;
      throw this.source.error(second, `${message}: change one`);
    }
    this.owners.set(thing, path);
  }

  /** Takes the first thing still free among `nth(from)`, `nth(from + 1)` and on, and returns its n. */
  claimFree(nth: (n: number) => string, from: number, path: Path): number {
    let n = from;
    while (this.owners.has(nth(n))) n++;
    this.owners.set(nth(n), path);
    return n;
  }
}
