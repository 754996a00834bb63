import { Buffer } from "node:buffer";
import { builtin } from "../platform/runtime.ts";
import type { SharedMemory } from "../platform/process/shared_memory.ts";

/** A key can lie in so many places. */
const WAYS = 16;
/** With its length. Any client's name fits. */
const KEY_BYTES = 32;

function shortened(key: string): string {
  if (key.length < KEY_BYTES && /^[ -~]*$/.test(key)) return key;
  return builtin("node:crypto").createHash("sha256").update(key).digest("base64").slice(0, KEY_BYTES - 1);
}

/**
 * Rows of numbers by key, in shared memory of a fixed size. Where there is no room, the row with the lowest `worth`
 * goes. Nothing links one row to another, and a row's hash is written last: a writer may be killed at any point.
 */
export class SharedTable {
  /** Zero for a free place. */
  private readonly hashes: Int32Array;
  private readonly keys: Buffer;
  private readonly numbers: Float64Array;

  /** The `seed` is secret, so that nobody can choose addresses that crowd another one out. */
  constructor(
    private readonly memory: SharedMemory,
    private readonly seed: number,
    capacity: number,
    private readonly width: number,
    private readonly worth: (row: Float64Array) => number = (row) => row[0],
  ) {
    const places = Math.ceil(capacity / WAYS) * WAYS;
    this.hashes = new Int32Array(memory.carve(4 * places));
    this.keys = Buffer.from(memory.carve(KEY_BYTES * places));
    this.numbers = new Float64Array(memory.carve(8 * width * places));
  }

  /** Shows the key's row, if there is one, to `use` alone. */
  read<T>(key: string, use: (row: Float64Array | undefined) => T): T {
    return this.memory.alone(() => {
      const place = this.find(shortened(key));
      return use(place < 0 ? undefined : this.rowAt(place));
    });
  }

  /** The same, but a row of zeros is made if there is none. */
  write<T>(key: string, use: (row: Float64Array) => T): T {
    return this.memory.alone(() => {
      const short = shortened(key);
      const place = this.find(short);
      return use(this.rowAt(place < 0 ? this.claim(short) : place));
    });
  }

  delete(key: string): boolean {
    return this.memory.alone(() => {
      const place = this.find(shortened(key));
      if (place >= 0) this.hashes[place] = 0;
      return place >= 0;
    });
  }

  /** Takes no lock. */
  forEach(visit: (row: Float64Array, key: string) => void): void {
    this.hashes.forEach((hash, place) => hash !== 0 && visit(this.rowAt(place), this.keyAt(place)));
  }

  private hashOf(key: string): number {
    let hash = this.seed;
    for (let index = 0; index < key.length; index++) {
      hash = Math.imul(hash ^ key.charCodeAt(index), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash || 1;
  }

  private firstPlace(hash: number): number {
    return (hash >>> 0) % (this.hashes.length / WAYS) * WAYS;
  }

  private find(key: string): number {
    const hash = this.hashOf(key);
    for (let place = this.firstPlace(hash), end = place + WAYS; place < end; place++) {
      if (this.hashes[place] === hash && this.keyAt(place) === key) return place;
    }
    return -1;
  }

  private claim(key: string): number {
    const hash = this.hashOf(key);
    const first = this.firstPlace(hash);
    let [chosen, lowest] = [first, Infinity];
    for (let place = first; place < first + WAYS && lowest > 0; place++) {
      const worth = this.hashes[place] === 0 ? 0 : this.worth(this.rowAt(place));
      if (worth < lowest) [chosen, lowest] = [place, worth];
    }
    this.hashes[chosen] = 0;
    this.rowAt(chosen).fill(0);
    this.keys[chosen * KEY_BYTES] = this.keys.write(key, chosen * KEY_BYTES + 1, KEY_BYTES - 1, "latin1");
    this.hashes[chosen] = hash;
    return chosen;
  }

  private keyAt(place: number): string {
    const start = place * KEY_BYTES + 1;
    return this.keys.toString("latin1", start, start + this.keys[start - 1]);
  }

  private rowAt(place: number): Float64Array {
    return this.numbers.subarray(place * this.width, (place + 1) * this.width);
  }
}
