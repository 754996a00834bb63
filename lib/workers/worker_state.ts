/** A worker's view of the shared state. What is not in shared memory is requested from the supervisor. */

import { delay } from "@std/async/delay";
import { NONCES } from "../features/auth/nonces.ts";
import { BANS } from "../features/rate_limit/bans.ts";
import { COOKIE_CHALLENGE, CookieChallenge } from "../features/rate_limit/cookie_challenge.ts";
import { HISTORY, MAX_PATH, type Past, type RequestHistory } from "../features/status/history.ts";
import { LIMITER_STORE } from "../features/throttle/mod.ts";
import { type Lock, Locks } from "../features/webdav/locks.ts";
import { DAV_STATE, DavState } from "../features/webdav/operation.ts";
import { STAT_TTL_MS } from "../fs/change_watcher.ts";
import { SCRIPT_SEMAPHORE, type ScriptSemaphore } from "../gateway/script_semaphore.ts";
import { ClientGone, overloaded } from "../http/http_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import type { LogKey } from "../log/log.ts";
import type { LogTarget } from "../log/log_target.ts";
import { tick } from "../platform/clock.ts";
import { SharedMemory } from "../platform/process/shared_memory.ts";
import { TIES } from "../platform/process/worker_process.ts";
import { causeOf } from "../platform/system_errors.ts";
import type { ProcessState } from "../server/process_state.ts";
import type { SupervisorChannel, Visit, WorkerInit } from "./protocol.ts";
import { SharedCounters } from "./shared_counters.ts";

const VISITS_AFTER_MS = 500;
const MAX_VISITS = 500;

/** A copy of the supervisor's WebDAV locks, fetched again when they have changed. */
class CopiedLocks extends Locks {
  private version = 0;

  constructor(private readonly supervisor: SupervisorChannel, private readonly current: Float64Array) {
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
  constructor(private readonly supervisor: SupervisorChannel, override readonly locks: CopiedLocks) {
    super(locks);
  }

  override async inTurn<T>(change: () => Promise<T>): Promise<T> {
    const [lease, release] = this.supervisor.lease();
    await this.supervisor.call("takeTurn", lease);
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

function sharedSemaphore(supervisor: SupervisorChannel): ScriptSemaphore {
  return {
    limit: 0,
    async take(request): Promise<() => void> {
      const [lease, release] = supervisor.lease();
      const taking = supervisor.call("takeSlot", lease, request.peer.remoteAddress);
      const refusal = await new Promise((resolve) => {
        taking.then(() => resolve(undefined), (error) => resolve(overloaded(causeOf(error))));
        request.whenAbandoned(() => resolve(new ClientGone()));
      });
      if (refusal === undefined) return release;
      release();
      throw refusal;
    },
    watch(pid, gone): void {
      const [lease, release] = supervisor.lease();
      supervisor.notify("watchScript", lease, pid);
      gone.then(release);
    },
  };
}

/** Sends requests in batches to the supervisor, which keeps the status page's history. */
class BatchedHistory implements RequestHistory {
  private readonly batch: Visit[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly supervisor: SupervisorChannel) {}

  count({ path }: Pick<HttpRequest, "path">, status: number, bytes: number): void {
    if (this.batch.push([path.slice(0, MAX_PATH), status, bytes]) >= MAX_VISITS) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), VISITS_AFTER_MS);
  }

  past(): Promise<Past> {
    return this.supervisor.call("past");
  }

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.batch.length > 0) this.supervisor.notify("visits", this.batch.splice(0));
  }
}

/** Replaces the process's own state with the shared versions. Returns the history, which the caller must flush. */
export function shareState(
  process: ProcessState,
  supervisor: SupervisorChannel,
  { shape, index, challenge }: WorkerInit,
): BatchedHistory {
  const memory = new SharedMemory(TIES.memory);
  const { bans, connections, counters, limiterStore, locksVersion } = new SharedCounters(memory, shape, index);
  const { resources } = process;
  const visits = new BatchedHistory(supervisor);
  process.cluster = {
    connections,
    counters,
    broadcast: (event) => supervisor.call("broadcast", event),
    sumGauges: () => supervisor.call("gauges"),
  };
  resources.provide(BANS, bans);
  resources.provide(COOKIE_CHALLENGE, new CookieChallenge(...challenge));
  resources.provide(DAV_STATE, new SharedDav(supervisor, new CopiedLocks(supervisor, locksVersion)));
  resources.provide(HISTORY, visits);
  resources.provide(NONCES, {
    lifetimeMs: 0,
    issue: () => supervisor.callSync("issueNonce"),
    use: (nonce, count) => supervisor.callSync("useNonce", nonce, count),
  });
  resources.provide(SCRIPT_SEMAPHORE, sharedSemaphore(supervisor));
  resources.provide(LIMITER_STORE, limiterStore);
  return visits;
}

/** Only the supervisor writes to a log, so lines cannot interleave, and a file is rotated once. */
export function relayedLog(supervisor: SupervisorChannel, key: LogKey): LogTarget {
  return {
    name: "the supervisor",
    prepare(): void {},
    write(bytes): Promise<number> {
      supervisor.notify("log", key, bytes.toString("latin1"));
      return Promise.resolve(bytes.length);
    },
    close(): void {},
  };
}
