/** The state of the throttles, in the memory that workers share. */

import type { SharedTable } from "../../platform/process/shared_table.ts";
import type { Sharing } from "../../pipeline/sharing.ts";
import { BandwidthLimiter, type LimiterStore } from "./throttles.ts";

const MAX_THROTTLES = 16_384;

class SharedBandwidthLimiter extends BandwidthLimiter {
  constructor(rate: number, private readonly table: SharedTable, private readonly key: string) {
    super(rate);
  }

  override reserve(bytes: number, now: number): number {
    return this.table.write(this.key, (row) => {
      this.reservedUntil = row[0];
      const wait = super.reserve(bytes, now);
      row[0] = this.reservedUntil;
      return wait;
    });
  }
}

export function sharedLimiterStore(sharing: Sharing): LimiterStore {
  const bandwidth = sharing.table(MAX_THROTTLES, 1);
  return {
    transfers: sharing.limiter(MAX_THROTTLES),
    limiterFor: ({ maximum, text }) => new SharedBandwidthLimiter(maximum, bandwidth, text),
  };
}
