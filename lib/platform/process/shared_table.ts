import { Buffer } from "node:buffer";
import { builtin } from "../runtime.ts";
import type { SharedMemory } from "./shared_memory.ts";

/** The number of slots in which a key can be stored. */
const WAYS = 16;
/** Includes the length byte. Any client's key fits. */
const KEY_BYTES = 32;

function shortened(key: string): string {
  if (key.length < KEY_BYTES && /^[ -~]*$/.test(key)) return key;
  return builtin("node:crypto").createHash("sha256").update(key).digest("base64").slice(0, KEY_BYTES - 1);
}

/**
 * A fixed-size hash table of numeric rows in shared memory. When a bucket is full, the row with the lowest `priority`
 * is evicted. A writer may be killed at any point, so rows are independent, and a row's hash is written last.
 */
export class SharedTable {
  /** Zero for a free slot. */
  private readonly hashes: Int32Array;
  private readonly keys: Buffer;
  private readonly numbers: Float64Array;

  /** The `seed` is secret, so that nobody can choose IP addresses that evict another client's row. */
  constructor(
    private readonly memory: SharedMemory,
    private readonly seed: number,
    capacity: number,
    private readonly width: number,
    private readonly priority: (row: Float64Array) => number = (row) => row[0],
  ) {
    const slots = Math.ceil(capacity / WAYS) * WAYS;
    this.hashes = new Int32Array(memory.allocate(4 * slots));
    this.keys = Buffer.from(memory.allocate(KEY_BYTES * slots));
    this.numbers = new Float64Array(memory.allocate(8 * width * slots));
  }

  /** Calls `use` with the key's row, if there is one, under the lock. */
  read<T>(key: string, use: (row: Float64Array | undefined) => T): T {
    return this.memory.withLock(() => {
      const slot = this.find(shortened(key));
      return use(slot < 0 ? undefined : this.rowAt(slot));
    });
  }

  /** Like `read`, but creates a row of zeros if there is none. */
  write<T>(key: string, use: (row: Float64Array) => T): T {
    return this.memory.withLock(() => {
      const short = shortened(key);
      const slot = this.find(short);
      return use(this.rowAt(slot < 0 ? this.claim(short) : slot));
    });
  }

  delete(key: string): boolean {
    return this.memory.withLock(() => {
      const slot = this.find(shortened(key));
      if (slot >= 0) this.hashes[slot] = 0;
      return slot >= 0;
    });
  }

  /** Takes no lock. */
  forEach(visit: (row: Float64Array, key: string) => void): void {
    this.hashes.forEach((hash, slot) => hash !== 0 && visit(this.rowAt(slot), this.keyAt(slot)));
  }

  private hashOf(key: string): number {
    let hash = this.seed;
    for (let index = 0; index < key.length; index++) {
      hash = Math.imul(hash ^ key.charCodeAt(index), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash || 1;
  }

  private firstSlot(hash: number): number {
    return (hash >>> 0) % (this.hashes.length / WAYS) * WAYS;
  }

  private find(key: string): number {
    const hash = this.hashOf(key);
    for (let slot = this.firstSlot(hash), end = slot + WAYS; slot < end; slot++) {
      if (this.hashes[slot] === hash && this.keyAt(slot) === key) return slot;
    }
    return -1;
  }

  private claim(key: string): number {
    const hash = this.hashOf(key);
    const first = this.firstSlot(hash);
    let [chosen, lowest] = [first, Infinity];
    for (let slot = first; slot < first + WAYS && lowest > 0; slot++) {
      const priority = this.hashes[slot] === 0 ? 0 : this.priority(this.rowAt(slot));
      if (priority < lowest) [chosen, lowest] = [slot, priority];
    }
    this.hashes[chosen] = 0;
    this.rowAt(chosen).fill(0);
    this.keys[chosen * KEY_BYTES] = this.keys.write(key, chosen * KEY_BYTES + 1, KEY_BYTES - 1, "latin1");
    this.hashes[chosen] = hash;
    return chosen;
  }

  private keyAt(slot: number): string {
    const start = slot * KEY_BYTES + 1;
    return this.keys.toString("latin1", start, start + this.keys[start - 1]);
  }

  private rowAt(slot: number): Float64Array {
    return this.numbers.subarray(slot * this.width, (slot + 1) * this.width);
  }
}
