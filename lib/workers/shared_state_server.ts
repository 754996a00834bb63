import { NONCES } from "../features/auth/nonces.ts";
import { HISTORY } from "../features/status/history.ts";
import type { Lock } from "../features/webdav/locks.ts";
import { DAV_STATE } from "../features/webdav/operation.ts";
import { SCRIPT_SEMAPHORE } from "../gateway/script_semaphore.ts";
import type { ProcessContext } from "../pipeline/context.ts";
import { signalGroup } from "../platform/process/spawn.ts";
import type { SharedStateCalls } from "./protocol.ts";
import type { Worker } from "./worker.ts";

/** Lends the supervisor's state to the workers: that which has a queue or no fixed size, and can afford a message. */
export class SharedStateServer {
  private locks: Lock[] = [];

  constructor(private readonly process: ProcessContext, private readonly locksVersion: Float64Array) {}

  callsFor(worker: Worker): SharedStateCalls {
    const { process } = this;
    const [dav, history] = [process.use(DAV_STATE), process.use(HISTORY)];
    const [nonces, slots] = [process.use(NONCES), process.use(SCRIPT_SEMAPHORE)];
    return {
      visits: (visits) => visits.forEach(([path, status, bytes]) => history.count({ path }, status, bytes)),
      past: () => history.past(),
      issueNonce: () => nonces.issue(),
      useNonce: (nonce, count) => nonces.use(nonce, count),
      locks: () => this.locks,
      setLocks: (locks) => {
        this.locks = locks;
        this.locksVersion[0]++;
      },
      takeTurn(lease): Promise<void> {
        const over = worker.holds(lease);
        return new Promise((grant) =>
          dav.inTurn(() => {
            grant();
            return over;
          })
        );
      },
      async takeSlot(lease, remoteAddress): Promise<void> {
        const over = worker.holds(lease);
        over.then(await slots.take({ peer: { remoteAddress }, whenAbandoned: (leave) => void over.then(leave) }));
      },
      watchScript(lease, pid): void {
        // Another user's script has no id here. The worker's helper stops that one.
        worker.holds(lease).then((died) => died && pid > 1 && signalGroup({ pid }, "SIGKILL"));
      },
      release: (lease) => worker.release(lease),
    };
  }
}
