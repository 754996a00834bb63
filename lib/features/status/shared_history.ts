/** With workers, the supervisor keeps the status page's history. They send it their requests in batches. */

import type { Sharing } from "../../pipeline/sharing.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { HISTORY, MAX_PATH } from "./history.ts";

const BATCH_MS = 500;
const MAX_BATCH = 500;

type Visit = readonly [path: ByteString, status: number, bytes: number];

export function shareHistory(sharing: Sharing): void {
  const remote = sharing.remote((supervisor) => ({
    count(visits: readonly Visit[]): void {
      for (const [path, status, bytes] of visits) supervisor.use(HISTORY).count({ path }, status, bytes);
    },
    snapshot: () => supervisor.use(HISTORY).past(),
  }));
  const batch: Visit[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    if (batch.length > 0) remote.notify("count", batch.splice(0));
  };
  sharing.onFlush(flush);
  sharing.provide(HISTORY, () => ({
    count({ path }, status, bytes): void {
      if (batch.push([path.slice(0, MAX_PATH), status, bytes]) >= MAX_BATCH) flush();
      else timer ??= setTimeout(flush, BATCH_MS);
    },
    past: () => remote.call("snapshot"),
  }));
}
