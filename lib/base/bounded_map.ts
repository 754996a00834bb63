/** A map of limited size. When it is full, the least recently set keys are evicted. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  constructor(private readonly capacity: number) {
    super();
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  /** Evicts an eighth at a time, because finding a Map's first key gets slower with each deletion. */
  override set(key: Key, value: Value): this {
    this.delete(key);
    super.set(key, value);
    if (this.size <= this.capacity) return this;
    for (const oldest of this.keys()) if (this.delete(oldest) && this.size <= Math.ceil(this.capacity * 7 / 8)) break;
    return this;
  }
}
