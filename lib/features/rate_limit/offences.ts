import type { OffenceKind } from "../../http/http_errors.ts";

/** How many offences of each kind, in quick succession, cause a ban by default. */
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
