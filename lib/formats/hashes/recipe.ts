import type { Work } from "./work.ts";

/** A stored hash taken apart: the checksum it ends in, and the way from a password to such a checksum. */
export interface Recipe {
  readonly cost: string;
  readonly checksum: string;
  compute(password: Uint8Array): Work<string>;
}
