import type { SharedMemory } from "./shared_memory.ts";

export const MAX_JOBS = 1000;

/** The helper's process groups. Its monitor shares this memory, to kill them if the helper dies. */
export class JobTable {
  /** The descriptor on which the helper inherits the memory. */
  static readonly DESCRIPTOR = 3;

  private readonly ready: Int32Array;
  /** Each slot is a group leader's PID, or 0. */
  private readonly slots: Int32Array;

  constructor(memory: SharedMemory) {
    const bytes = memory.allocate(4 * (1 + MAX_JOBS));
    this.ready = new Int32Array(bytes, 0, 1);
    this.slots = new Int32Array(bytes, 4);
  }

  /** Whether any helper has started successfully. */
  get hasBeenReady(): boolean {
    return this.ready[0] !== 0;
  }

  markReady(): void {
    this.ready[0] = 1;
  }

  get leaders(): number[] {
    return [...this.slots.filter((pid) => pid !== 0)];
  }

  add(leader: number): void {
    this.slots[this.slots.indexOf(0)] = leader;
  }

  /** Call this before the leader is reaped. */
  remove(leader: number): void {
    this.slots[this.slots.indexOf(leader)] = 0;
  }
}
