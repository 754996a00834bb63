/** Formats a directory listing as HTML or JSON. */

import { escape } from "@std/html/entities";
import type { Header } from "../../http/reply.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import { encodePath } from "../../routing/url_path.ts";
import { COLUMNS, type ListingRow, type Order } from "./listing_rows.ts";
import { FILTER_SCRIPT, WRITING_SCRIPT } from "./listing_script.ts";
import { ARTICLE_STYLE } from "../markdown/markdown_page.ts";
import { formatSize, PAGE_END, pageHeaders, pageStart } from "../../pipeline/built_in_page.ts";

export interface ListingFormat {
  readonly headers: readonly Header[];
  start(url: ByteString, rows: readonly ListingRow[], order: Order): string;
  row(row: ListingRow, index: number): string;
  readonly end: string;
}

function icon(path: string): string {
  const svg = `<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 20 20' fill='none' stroke='black' ` +
    `stroke-width='1.4' stroke-linejoin='round' stroke-linecap='round'>${path}</svg>`;
  return `--icon: url("data:image/svg+xml,${svg.replaceAll("<", "%3C").replaceAll(">", "%3E")}")`;
}

const STYLE = `
h1 { margin: 0; font-size: 1.4rem; font-weight: 600; overflow-wrap: anywhere }
h1 a, h1 i { color: var(--faint); font-weight: 400; font-style: normal }
h1 i { margin: 0 .4rem; opacity: .55 }
header p { margin: .2rem 0 1.25rem; color: var(--faint); font-size: .875rem }
.files { width: 100%; table-layout: fixed; border-spacing: 0; background: var(--card); border: 1px solid var(--line);
  border-radius: 10px; overflow: hidden }
.files :is(th, td) { padding: 0; text-align: right; white-space: nowrap; color: var(--faint); font-size: .875rem }
.files th { font-weight: 500 }
.files th a { display: block; padding: .6rem 1rem }
.files th:nth-child(2) { width: 7rem }
.files th:nth-child(3) { width: 11.5rem }
.files th[aria-sort] { color: var(--text) }
.files th[aria-sort=ascending] a::after { content: " ↑" }
.files th[aria-sort=descending] a::after { content: " ↓" }
.files td { padding-right: 1rem; border-top: 1px solid var(--line); font-variant-numeric: tabular-nums }
.files tr > :first-child { padding: 0; text-align: left }
.files td:first-child { color: var(--text); font-size: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
.files td a { display: flex; gap: .7rem; padding: .55rem 0 .55rem 1rem;
  ${icon("<path d='M5 2.5h6.5l4 4v11H5zM11.5 2.5v4h4'/>")} }
.files td a::before { content: ""; flex: none; width: 20px; height: 1.5em; background: var(--faint);
  mask: var(--icon) center no-repeat }
.files .d a { font-weight: 500; ${icon("<path fill='black' fill-opacity='.25' d='M2.5 4h5l2 2.5h8V16h-15z'/>")} }
.files .d a::before { background: var(--accent) }
.files .up a { color: var(--faint); ${icon("<path d='M8 3.5l-4 4 4 4M4 7.5h8a4 4 0 0 1 4 4v5'/>")} }
.files tbody tr:hover { background: var(--hover) }
nav { display: flex; flex-wrap: wrap; gap: .5rem; margin-bottom: .75rem }
nav input { flex: 1 1 12rem; min-width: 0 }
ul#jobs { margin: 0; padding: 0; list-style: none; font-size: .875rem; overflow-wrap: anywhere }
ul#jobs li { display: flex; gap: 1rem; align-items: center; justify-content: space-between; margin-bottom: .5rem }
ul#jobs a { text-decoration: underline }
ul#jobs .failed { color: var(--accent); font-weight: 500 }
progress { flex: none; width: 30%; accent-color: var(--accent) }
.drop .files { outline: 2px dashed var(--accent); outline-offset: 4px }
.editable th:nth-child(4) { width: 5.4rem }
.files td:nth-child(4) { padding-right: .4rem }
.files button { width: 2.4rem; padding: .5rem 0; border: 0; background: none; color: var(--faint) }
.files button:hover { color: var(--accent) }
@media (max-width: 36rem) {
  .editable tr > :nth-child(3) { display: none }
  main { padding: 1.25rem .6rem }
  header, ul#jobs { padding: 0 .5rem }
  nav input { flex-basis: 55% }
  nav button { flex: auto; padding-inline: .4rem }
  .files th a { padding-inline: .7rem }
  .files th:nth-child(2) { width: 5rem }
  .files th:nth-child(3) { width: 6.3rem }
  .files td { padding-right: .7rem; font-size: .8rem }
  .files td a { gap: .5rem; padding: .7rem 0 .7rem .7rem }
  .files span { display: none }
}`;

/** Replaces control characters and bidirectional overrides, which could make one name look like another. */
function display(name: ByteString): string {
  return escape(toText(name).replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd"));
}

function href({ name, isDirectory }: ListingRow): string {
  return encodePath(name) + (isDirectory ? "/" : "");
}

/** A file's timestamp can be outside the range of `Date`. */
function isoTime(time: number): string {
  return new Date(Math.min(Math.max(time, 0), Date.UTC(9999, 11, 31))).toISOString();
}

/** The links are relative, so that they work behind a proxy that adds a path prefix. */
function breadcrumbs(url: ByteString): string {
  const names = ["Home", ...url.split("/").slice(1, -1).map(display)];
  const crumbs = names.map((name, index) =>
    index === names.length - 1 ? name : `<a href="${"../".repeat(names.length - 1 - index)}">${name}</a>`
  );
  return crumbs.join("<i>/</i><wbr>");
}

function summary(rows: readonly ListingRow[]): string {
  const count = (n: number, noun: string): string[] => n === 0 ? [] : [`${n} ${noun}${n === 1 ? "" : "s"}`];
  const files = rows.reduce((sum, row) => sum + +!row.isDirectory, 0);
  const total = files === 0 ? [] : [formatSize(rows.reduce((sum, row) => sum + row.size, 0))];
  return [...count(rows.length - files, "folder"), ...count(files, "file"), ...total].join(" · ") || "Nothing here";
}

/** The first click on size or date sorts largest or newest first. The next click reverses the order. */
function heading(column: Order["column"], order: Order): string {
  const current = column === order.column;
  const descending = current ? !order.descending : column !== "name";
  const state = current ? ` aria-sort="${order.descending ? "descending" : "ascending"}"` : "";
  const label = { name: "Name", size: "Size", date: "Date<span> (UTC)</span>" }[column];
  return `<th${state}><a href="?sort=${column}&amp;order=${descending ? "desc" : "asc"}">${label}</a>`;
}

/** The optional parts of an HTML listing. */
export interface ListingExtras {
  readonly archive: boolean;
  readonly writing: boolean;
  /** HTML. */
  readonly readme: string | undefined;
}

export function htmlListing({ archive, writing, readme }: ListingExtras): ListingFormat {
  const nonce = crypto.randomUUID();
  const download = archive ? `<a class="button" href="?archive" rel="nofollow">Download all</a>` : "";
  const tools = `<nav><input id="filter" type="search" placeholder="Filter" aria-label="Filter by name" hidden>` +
    `${download}</nav>\n<ul id="jobs" aria-live="polite"></ul>\n`;
  const script = `<script type="module" nonce="${nonce}">${FILTER_SCRIPT}${writing ? WRITING_SCRIPT : ""}\n</script>\n`;
  return {
    headers: pageHeaders({ nonce, images: readme !== undefined }),
    start: (url, rows, order) =>
      pageStart(`Index of ${display(url)}`, STYLE + (readme ? ARTICLE_STYLE : "")) +
      `<header><h1>${breadcrumbs(url)}</h1><p>${summary(rows)}</p></header>\n${tools}` +
      `<table class="files">\n<thead><tr>${COLUMNS.map((column) => heading(column, order)).join("")}\n<tbody>\n` +
      (url === "/" ? "" : `<tr class="up"><td><a href="../">Parent folder</a><td><td>\n`),
    row(row) {
      const time = isoTime(row.modified);
      const size = row.isDirectory ? "" : formatSize(row.size);
      return `<tr${row.isDirectory ? ` class="d"` : ""}><td><a href="${href(row)}">${display(row.name)}</a>` +
        `<td>${size}<td>${time.slice(0, 10)}<span> ${time.slice(11, 16)}</span>\n`;
    },
    end: `</table>\n${readme ? `<article>\n${readme}</article>\n` : ""}${script}${PAGE_END}`,
  };
}

export const JSON_LISTING: ListingFormat = {
  headers: [["Content-Type", "application/json; charset=utf-8"], ["X-Content-Type-Options", "nosniff"]],
  start: () => "[",
  row: (row, index) =>
    (index === 0 ? "\n" : ",\n") + JSON.stringify({
      name: toText(row.name),
      href: href(row),
      type: row.isDirectory ? "directory" : "file",
      size: row.isDirectory ? undefined : row.size,
      modified: isoTime(row.modified),
    }),
  end: "\n]\n",
};
