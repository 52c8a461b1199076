import { LAST_VLAN, rangesOf, type VlanRange } from "../../src/files/vlans.js";

/** A set of VLAN ids. It is held as ranges, so that a trunk costs no more than an access port. */
export class VlanSet implements Iterable<number> {
  readonly size: number;

  /** The ranges rise, and do not touch. */
  private constructor(readonly ranges: readonly VlanRange[]) {
    this.size = ranges.reduce((sum, [first, last]) => sum + last - first + 1, 0);
  }

  /** From a rising list. */
  static of(vlans: readonly number[]): VlanSet {
    return new VlanSet(rangesOf(vlans));
  }

  static allBut(vlan: number): VlanSet {
    const ranges: VlanRange[] = [
      [1, vlan - 1],
      [vlan + 1, LAST_VLAN],
    ];
    return new VlanSet(ranges.filter(([first, last]) => first <= last));
  }

  has(vlan: number): boolean {
    return this.ranges.some(([first, last]) => first <= vlan && vlan <= last);
  }

  forEach(visit: (vlan: number) => void): void {
    for (const vlan of this) visit(vlan);
  }

  [Symbol.iterator](): IterableIterator<number> {
    return this.values();
  }

  *values(): IterableIterator<number> {
    for (const [first, last] of this.ranges)
      for (let vlan = first; vlan <= last; vlan++) yield vlan;
  }
}
