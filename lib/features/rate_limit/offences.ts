import type { OffenceKind } from "../../http/http_errors.ts";

/** How many of each, in quick succession, earn a ban. */
export const OFFENCES: Readonly<Record<OffenceKind, number>> = {
  flood: 100,
  garbage: 10,
  timeout: 20,
  password: 10,
  oversize: 10,
  connections: 100,
  pattern: 3,
  challenge: 50,
  rule: 1,
  script: 1,
};
