/** A snapshot of the server's state. It is also the shape of the JSON response. */

import type { Ban } from "../rate_limit/bans.ts";
import type { Point } from "./history.ts";

export interface Report {
  readonly version: string;
  readonly uptimeSeconds: number;
  readonly requests: number;
  readonly bytes: number;
  readonly statuses: Readonly<Record<string, number>>;
  readonly connections: number;
  readonly scripts: number;
  readonly cache: { readonly used: number; readonly capacity: number };
  readonly memory: number;
  readonly logLevel: string;
  readonly throttles: readonly {
    readonly pattern: string;
    readonly limit: number;
    readonly rate: number;
    readonly transfers: number;
  }[];
  readonly banned: number;
  /** Only the newest bans. */
  readonly bans: readonly Ban[];
  readonly series: Readonly<Record<"minutes" | "hours" | "days", readonly Point[]>>;
  readonly topPages: readonly { readonly path: string; readonly count: number }[];
  readonly topMisses: readonly { readonly path: string; readonly count: number }[];
  /** As a configuration file, without secrets. */
  readonly settings: string;
}

/** Prometheus text format. Paths are left out, because clients choose them and each would become a time series. */
export function formatMetrics(report: Report): string {
  const metric = (
    name: string,
    help: string,
    samples: number | readonly (readonly [label: string, value: number])[],
  ): string =>
    `# HELP tavi_${name} ${help}\n# TYPE tavi_${name} ${name.endsWith("_total") ? "counter" : "gauge"}\n` +
    (typeof samples === "number"
      ? `tavi_${name} ${samples}\n`
      : samples.map(([label, value]) => `tavi_${name}{${label}} ${value}\n`).join(""));
  const byThrottle = (field: "limit" | "rate" | "transfers"): [string, number][] =>
    report.throttles.map((throttle, n) => [
      `pattern="${throttle.pattern.replace(/["\\]/g, "\\$&")}",limit="${throttle.limit}",rule="${n + 1}"`,
      throttle[field],
    ]);
  return [
    metric("uptime_seconds", "Time since the start.", report.uptimeSeconds),
    metric(
      "requests_total",
      "Requests answered.",
      Object.entries(report.statuses).map(([status, count]) => [`status="${status}"`, count]),
    ),
    metric("sent_bytes_total", "Bytes of bodies sent.", report.bytes),
    metric("connections", "Open connections.", report.connections),
    metric("scripts", "Running scripts.", report.scripts),
    metric("bans", "Clients that are banned.", report.banned),
    metric("cache_bytes", "Bytes in the file cache.", report.cache.used),
    metric("resident_bytes", "Resident memory.", report.memory),
    metric("throttle_bytes_per_second", "A throttle's present rate.", byThrottle("rate")),
    metric("throttle_transfers", "Transfers under a throttle.", byThrottle("transfers")),
  ].join("");
}
