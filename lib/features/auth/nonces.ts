import { perProcess } from "../../pipeline/resources.ts";
import type { Sharing } from "../../pipeline/sharing.ts";
import { ownCopy } from "../../platform/byte_string.ts";
import { clock } from "../../platform/clock.ts";
import { builtin } from "../../platform/runtime.ts";
import { isSameSecret } from "./credentials.ts";

const MAX_TRACKED = 10_000;
/** A client's parallel requests may arrive this far out of order. */
const WINDOW = 256;

export type NonceIssuer = Pick<Nonces, "lifetimeMs" | "issue" | "use">;

/** Nonces for Digest authentication. Issuing one stores nothing. Its counts are tracked after a correct password. */
class Nonces {
  lifetimeMs = 0;
  private key: Uint8Array | undefined;
  private serial = 0;
  /** Bit n of `seen` is set if the count `highest - n` has been used. */
  private readonly used = new Map<string, { highest: number; seen: bigint }>();
  /** Untracked nonces up to this serial number may have been used and forgotten. */
  private forgottenUpTo = 0;

  issue(): string {
    return this.signed(`${Math.floor(clock.now)}.${++this.serial}`);
  }

  /** Whether this server issued the nonce, it has not expired, and this count is new for it. */
  use(nonce: string, count: number): boolean {
    const [time, serial] = nonce.split(".");
    if (!isSameSecret(nonce, this.signed(`${time}.${serial}`)) || clock.now - +time > this.lifetimeMs) return false;
    let counts = this.used.get(nonce);
    if (!counts) {
      if (+serial <= this.forgottenUpTo) return false;
      if (this.used.size >= MAX_TRACKED) this.forgetOldest();
      this.used.set(ownCopy(nonce), counts = { highest: 0, seen: 1n });
    }
    if (count > counts.highest) {
      counts.seen = BigInt.asUintN(WINDOW, counts.seen << BigInt(Math.min(WINDOW, count - counts.highest)));
      counts.highest = count;
    }
    if (counts.highest - count >= WINDOW) return false;
    const bit = 1n << BigInt(counts.highest - count);
    if (counts.seen & bit) return false;
    counts.seen |= bit;
    return true;
  }

  private forgetOldest(): void {
    const oldest = this.used.keys().next().value!;
    this.used.delete(oldest);
    this.forgottenUpTo = Math.max(this.forgottenUpTo, +oldest.split(".")[1]);
  }

  private signed(text: string): string {
    this.key ??= crypto.getRandomValues(new Uint8Array(32));
    return `${text}.${builtin("node:crypto").createHmac("sha256", this.key).update(text).digest("hex").slice(0, 32)}`;
  }
}

export const NONCES = perProcess((): NonceIssuer => new Nonces());

/** The supervisor issues and tracks the nonces, so that a count works once across all workers. */
export function shareNonces(sharing: Sharing): void {
  const remote = sharing.remote((supervisor) => ({
    issue: () => supervisor.use(NONCES).issue(),
    use: (nonce: string, count: number) => supervisor.use(NONCES).use(nonce, count),
  }));
  sharing.provide(NONCES, () => ({
    lifetimeMs: 0,
    issue: () => remote.callSync("issue"),
    use: (nonce, count) => remote.callSync("use", nonce, count),
  }));
}
