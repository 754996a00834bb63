/** With workers, the supervisor keeps the locks, the mutex for writes, and the generated login. */

import { delay } from "@std/async/delay";
import { STAT_TTL_MS } from "../../fs/change_watcher.ts";
import type { Remote, Sharing } from "../../pipeline/sharing.ts";
import { tick } from "../../platform/clock.ts";
import { GENERATED_LOGIN, GeneratedLogin } from "./generated_login.ts";
import { type Lock, Locks } from "./locks.ts";
import { DAV_STATE, DavState } from "./dav_request.ts";

interface DavCalls {
  locks(): Lock[];
  setLocks(locks: Lock[]): void;
  acquireMutex(lease: number): Promise<void>;
  password(): string;
}

/** A copy of the supervisor's WebDAV locks, fetched again when they have changed. */
class CopiedLocks extends Locks {
  private version = 0;

  constructor(private readonly supervisor: Remote<DavCalls>, private readonly current: Float64Array) {
    super();
  }

  override get live(): Lock[] {
    if (this.version !== this.current[0]) {
      this.version = this.current[0];
      this.all = this.supervisor.callSync("locks");
    }
    return super.live;
  }
}

class SharedDav extends DavState {
  constructor(private readonly supervisor: Remote<DavCalls>, override readonly locks: CopiedLocks) {
    super(locks);
  }

  override async withMutex<T>(change: () => Promise<T>): Promise<T> {
    const [lease, release] = this.supervisor.lease();
    await this.supervisor.call("acquireMutex", lease);
    tick();
    const before = JSON.stringify(this.locks.live);
    try {
      return await change();
    } finally {
      if (JSON.stringify(this.locks.live) !== before) this.supervisor.callSync("setLocks", this.locks.live);
      // Wait until every worker's cached `stat` results have expired, so that the next write or request sees this one.
      for (const end = tick() + STAT_TTL_MS; tick() <= end;) await delay(1);
      release();
    }
  }
}

export function shareDavState(sharing: Sharing): void {
  /** One number, which the supervisor raises whenever the locks change. */
  const version = new Float64Array(sharing.memory.allocate(8));
  let locks: Lock[] = [];
  const remote = sharing.remote((supervisor, worker): DavCalls => ({
    locks: () => locks,
    setLocks(changed): void {
      locks = changed;
      version[0]++;
    },
    acquireMutex(lease): Promise<void> {
      const released = worker.whenReleased(lease);
      return new Promise((grant) =>
        supervisor.use(DAV_STATE).withMutex(() => {
          grant();
          return released;
        })
      );
    },
    password: () => supervisor.use(GENERATED_LOGIN).require(),
  }));
  sharing.provide(DAV_STATE, () => new SharedDav(remote, new CopiedLocks(remote, version)));
  sharing.provide(GENERATED_LOGIN, () => new GeneratedLogin(() => remote.callSync("password")));
}
