/** The status page as HTML. It needs no script. */

import { escape } from "@std/html/entities";
import { formatSize, PAGE_END, pageStart } from "../../pipeline/built_in_page.ts";
import type { Report } from "./report.ts";

const STYLE = `
h1 { margin: 0 0 1.25rem; font-size: 1.4rem; font-weight: 600 }
h1 small, dt, h2, figcaption { color: var(--faint); font-size: .85rem; font-weight: 400 }
h1 small { display: block }
h1 a { text-decoration: underline }
h2 { margin: 0 0 .4rem; font-weight: 500 }
.grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)); gap: .75rem; margin: 0 0 .75rem }
dl.grid { grid-template-columns: repeat(auto-fit, minmax(8rem, 1fr)) }
.grid > *, details { margin: 0; padding: .75rem 1rem; background: var(--card); border: 1px solid var(--line); border-radius: 10px; min-width: 0 }
dd { margin: 0; font-size: 1.3rem; font-weight: 600 }
svg { display: block; width: 100%; height: 3.5rem; margin-top: .4rem; fill: var(--accent); border-bottom: 1px solid var(--line) }
table { width: 100%; border-spacing: 0; font-size: .875rem }
td { padding: .1rem 0; vertical-align: top; overflow-wrap: anywhere }
td + td { padding-left: 1rem; text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
pre { overflow-x: auto; font-size: .8rem }
form { display: inline-flex; gap: .4rem; margin: 0 .4rem .75rem 0 }`;

const count = (value: number): string => String(value).replace(/\B(?=(\d{3})+$)/g, ",");

function duration(seconds: number): string {
  const [days, hours, minutes] = [seconds / 86400, seconds / 3600 % 24, seconds / 60 % 60].map(Math.floor);
  if (days > 0) return `${days} d ${hours} h`;
  return hours > 0 ? `${hours} h ${minutes} min` : `${minutes} min ${seconds % 60} s`;
}

function plot(title: string, values: readonly number[], format: (value: number) => string): string {
  const most = Math.max(...values);
  const bars = values.map((value, n) => {
    if (value === 0) return "";
    const height = Math.max(2, Math.round(value / most * 100));
    return `<rect x="${n}" y="${100 - height}" width=".8" height="${height}"><title>${format(value)}</title></rect>`;
  });
  return `<figure><figcaption>${title} · up to ${format(most)}</figcaption>` +
    `<svg role="img" aria-label="${title}" viewBox="0 0 ${values.length} 100" preserveAspectRatio="none">${
      bars.join("")
    }</svg></figure>`;
}

function table(title: string, rows: readonly (readonly string[])[]): string {
  const body = rows.map((cells) => `<tr>${cells.map((cell) => `<td>${escape(cell)}`).join("")}`).join("\n");
  return `<section><h2>${title}</h2>${body ? `<table>${body}</table>` : "None"}</section>`;
}

function banTable({ bans, banned }: Report, path: string, withControls: boolean): string {
  const rows = bans.map(({ client, reason, seconds }) => {
    const name = escape(client);
    const lift =
      `<td><form method="post" action="${path}/unban"><button name="client" value="${name}" aria-label="Lift the ban on ${name}">Lift</button></form>`;
    return `<tr><td>${name}<td>${reason}<td>${duration(seconds)}${withControls ? lift : ""}`;
  });
  return `<div class="grid"><section><h2>Banned: ${count(banned)}</h2><table>${
    rows.join("\n")
  }</table></section></div>`;
}

function controls(path: string, level: string): string {
  const form = (action: string, label: string, fields = ""): string =>
    `<form method="post" action="${path}/${action}">${fields}<button>${label}</button></form>`;
  const options = ["none", "err", "warning", "notice", "info", "debug"].map((name) =>
    `<option${name === level ? " selected" : ""}>${name}`
  );
  return form("reload", "Reload settings") + form("clear-cache", "Clear the cache") +
    form("log-level", "Set the log level", `<select name="level" aria-label="Log level">${options.join("")}</select>`);
}

/** `path` is the URL path of the status page, percent-encoded. */
export function formatStatusPage(report: Report, path: string, withControls: boolean): string {
  const figures = {
    Requests: count(report.requests),
    Sent: formatSize(report.bytes),
    Connections: count(report.connections),
    Scripts: count(report.scripts),
    Cache: formatSize(report.cache.used),
    Memory: formatSize(report.memory),
  };
  const { minutes, hours, days } = report.series;
  const periods = [["minute", minutes], ["hour", hours], ["day", days]] as const;
  const plots = (title: string, field: "requests" | "bytes", format: (value: number) => string): string =>
    periods.map(([unit, points]) => plot(`${title} by ${unit}`, points.map((point) => point[field]), format)).join("");
  const ranked = (list: Report["topPages"]): string[][] => list.map((item) => [item.path, count(item.count)]);
  const throttles = report.throttles.map(({ pattern, rate, limit, transfers }) => [
    pattern,
    `${formatSize(rate)}/s of ${formatSize(limit)}/s`,
    `${transfers} now`,
  ]);
  return pageStart("Status", STYLE) + [
    `<h1>Status <small>tavi ${report.version} · up ${
      duration(report.uptimeSeconds)
    } · <a href="${path}/json">JSON</a> · <a href="${path}/metrics">metrics</a></small></h1>`,
    `<dl class="grid">${
      Object.entries(figures).map(([name, value]) => `<div><dt>${name}<dd>${value}</div>`).join("")
    }</dl>`,
    `<div class="grid">${plots("Requests", "requests", count)}</div>`,
    `<div class="grid">${plots("Bytes", "bytes", formatSize)}</div>`,
    `<div class="grid">${table("Top pages", ranked(report.topPages))}${table("Top misses", ranked(report.topMisses))}`,
    `${table("Status codes", Object.entries(report.statuses).map(([status, total]) => [status, count(total)]))}</div>`,
    throttles.length > 0 ? `<div class="grid">${table("Throttles", throttles)}</div>` : "",
    report.banned > 0 ? banTable(report, path, withControls) : "",
    withControls ? controls(path, report.logLevel) : "",
    `<details><summary>Settings in force</summary><pre>${escape(report.settings)}</pre></details>\n`,
  ].join("\n") + PAGE_END;
}
