import { NONCES } from "../features/auth/nonces.ts";
import { HISTORY } from "../features/status/history.ts";
import type { Lock } from "../features/webdav/locks.ts";
import { DAV_STATE } from "../features/webdav/operation.ts";
import { SCRIPT_SEMAPHORE } from "../gateway/script_semaphore.ts";
import type { ProcessContext } from "../pipeline/context.ts";
import { signalGroup } from "../platform/process/spawn.ts";
import type { SharedStateCalls } from "./protocol.ts";
import type { Worker } from "./worker.ts";

/** Serves the supervisor's state to the workers over RPC: state that has a queue or no fixed size. */
export class SharedStateServer {
  private locks: Lock[] = [];

  constructor(private readonly process: ProcessContext, private readonly locksVersion: Float64Array) {}

  callsFor(worker: Worker): SharedStateCalls {
    const { process } = this;
    const [dav, history] = [process.use(DAV_STATE), process.use(HISTORY)];
    const [nonces, semaphore] = [process.use(NONCES), process.use(SCRIPT_SEMAPHORE)];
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
        const released = worker.whenReleased(lease);
        return new Promise((grant) =>
          dav.inTurn(() => {
            grant();
            return released;
          })
        );
      },
      async takeSlot(lease, remoteAddress): Promise<void> {
        const released = worker.whenReleased(lease);
        released.then(
          await semaphore.take({ peer: { remoteAddress }, whenAbandoned: (leave) => void released.then(leave) }),
        );
      },
      watchScript(lease, pid): void {
        // A script that runs as another user has no PID here. The worker's helper process stops it.
        worker.whenReleased(lease).then((died) => died && pid > 1 && signalGroup({ pid }, "SIGKILL"));
      },
      release: (lease) => worker.release(lease),
    };
  }
}
