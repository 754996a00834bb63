/** With workers, the supervisor enforces `cgi-limit`, and kills the scripts of a worker that dies. */

import { ClientGone, overloaded } from "../http/http_errors.ts";
import type { Sharing } from "../pipeline/sharing.ts";
import { signalGroup } from "../platform/process/spawn.ts";
import { causeOf } from "../platform/system_errors.ts";
import { SCRIPT_SEMAPHORE } from "./script_semaphore.ts";

export function shareSemaphore(sharing: Sharing): void {
  const remote = sharing.remote((supervisor, worker) => ({
    async take(lease: number, remoteAddress: string): Promise<void> {
      const released = worker.whenReleased(lease);
      const whenAbandoned = (leave: () => void): void => void released.then(leave);
      released.then(await supervisor.use(SCRIPT_SEMAPHORE).take({ peer: { remoteAddress }, whenAbandoned }));
    },
    watch(lease: number, pid: number): void {
      // A script that runs as another user has no PID here. The worker's helper process stops it.
      worker.whenReleased(lease).then((died) => died && pid > 1 && signalGroup({ pid }, "SIGKILL"));
    },
  }));
  sharing.provide(SCRIPT_SEMAPHORE, () => ({
    limit: 0,
    async take(request): Promise<() => void> {
      const [lease, release] = remote.lease();
      const taking = remote.call("take", lease, request.peer.remoteAddress);
      const refusal = await new Promise((resolve) => {
        taking.then(() => resolve(undefined), (error) => resolve(overloaded(causeOf(error))));
        request.whenAbandoned(() => resolve(new ClientGone()));
      });
      if (refusal === undefined) return release;
      release();
      throw refusal;
    },
    watch(pid, gone): void {
      const [lease, release] = remote.lease();
      remote.notify("watch", lease, pid);
      gone.then(release);
    },
  }));
}
