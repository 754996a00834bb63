/** Memory that several of our processes see. */

import { systemError } from "../system_errors.ts";
import { cFunction, cString, lastError, mapShared, systemCall } from "../libc.ts";

const memfdCreate = cFunction("syscall", ["int", "buffer", "int"]);
const ftruncate = cFunction("ftruncate", ["int", "long"]);
const lockf = cFunction("lockf", ["int", "int", "long"]);

const MEMFD_CREATE = systemCall(319, 279);
const MFD_CLOEXEC = 1;
const [F_ULOCK, F_LOCK] = [0, 1];
/** The largest size that a page may have. */
const ALIGNMENT = 65536;

export class SharedMemory {
  readonly descriptor: number;
  private size = 0;
  private isLocked = false;

  /** New memory, or another process's. */
  constructor(private readonly inherited?: number) {
    this.descriptor = inherited ?? memfdCreate(MEMFD_CREATE, cString("tavi"), MFD_CLOEXEC);
    if (this.descriptor < 0) throw systemError(lastError());
  }

  /** The next piece, which starts as zeros and costs nothing until it is used. Each process asks in the same order. */
  carve(bytes: number): ArrayBuffer {
    const offset = this.size;
    this.size += Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    if (this.inherited === undefined && ftruncate(this.descriptor, this.size) < 0) throw systemError(lastError());
    return mapShared(this.descriptor, offset, bytes);
  }

  /** Runs while no other process does. The lock is the kernel's, so one that is killed cannot leave it held. */
  alone<T>(action: () => T): T {
    if (this.isLocked) return action();
    while (lockf(this.descriptor, F_LOCK, 0) < 0) if (lastError() !== "EINTR") throw systemError(lastError());
    this.isLocked = true;
    try {
      return action();
    } finally {
      this.isLocked = false;
      lockf(this.descriptor, F_ULOCK, 0);
    }
  }
}
