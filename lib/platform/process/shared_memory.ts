/** Memory shared between tavi's processes. */

import { cFunction, cString, lastError, mapShared, orThrow, systemCall } from "../libc.ts";
import { systemError } from "../system_errors.ts";

const memfdCreate = cFunction("syscall", ["int", "buffer", "int"]);
const ftruncate = cFunction("ftruncate", ["int", "long"]);
const lockf = cFunction("lockf", ["int", "int", "long"]);

const MEMFD_CREATE = systemCall(319, 279);
const MFD_CLOEXEC = 1;
const [F_ULOCK, F_LOCK] = [0, 1];
/** The largest possible page size. */
const ALIGNMENT = 65536;

export class SharedMemory {
  readonly descriptor: number;
  private size = 0;
  private isLocked = false;

  /** Creates the memory, or uses the `inherited` descriptor of another process's. */
  constructor(private readonly inherited?: number) {
    this.descriptor = inherited ?? orThrow(memfdCreate(MEMFD_CREATE, cString("tavi"), MFD_CLOEXEC));
  }

  /** Maps the next region, which is zeroed and costs nothing until used. All processes must allocate in one order. */
  allocate(bytes: number): ArrayBuffer {
    const offset = this.size;
    this.size += Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    if (this.inherited === undefined) orThrow(ftruncate(this.descriptor, this.size));
    return mapShared(this.descriptor, offset, bytes);
  }

  /** Runs an action under a cross-process mutex. The kernel releases the lock if its owner is killed. */
  withLock<T>(action: () => T): T {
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
