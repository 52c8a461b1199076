/** A Map stalls its user while it grows, so past this size new entries go unshared. */
const MAX_NAMES = 65_536;

export interface Registered {
  /** The same only for entries that are interchangeable. */
  readonly name: string;
  id: number;
  users: number;
}

/** Objects that many flows share. Each has a small id, for flat storage, while it is in use. */
export class Registry<Entry extends Registered> {
  readonly byId: (Entry | undefined)[] = [];
  readonly #byName = new Map<string, Entry>();
  readonly #freeIds: number[] = [];

  get size(): number {
    return this.byId.length - this.#freeIds.length;
  }

  get(id: number): Entry {
    return this.byId[id] as Entry;
  }

  find(name: string): Entry | undefined {
    return this.#byName.get(name);
  }

  retain(entry: Entry): void {
    if (entry.users++ > 0) return;
    entry.id = this.#freeIds.pop() ?? this.byId.length;
    this.byId[entry.id] = entry;
    if (this.#byName.size < MAX_NAMES) this.#byName.set(entry.name, entry);
  }

  release(entry: Entry): void {
    if (--entry.users > 0) return;
    this.byId[entry.id] = undefined;
    this.#freeIds.push(entry.id);
    if (this.#byName.get(entry.name) === entry) this.#byName.delete(entry.name);
  }
}
