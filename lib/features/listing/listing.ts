/** Builds the response for a directory listing. */

import { Buffer } from "node:buffer";
import { accepts } from "@std/http/negotiation";
import type { Target } from "../../fs/path_resolver.ts";
import type { Body, Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ProcessContext } from "../../pipeline/context.ts";
import { nextTurn } from "../../platform/clock.ts";
import { htmlListing, JSON_LISTING, type ListingExtras, type ListingFormat } from "./listing_page.ts";
import { COLUMNS, type Member, type Order, Rows } from "./listing_rows.ts";

const ROWS_PER_CHUNK = 400;

export async function serveListing(
  request: HttpRequest,
  directory: Target,
  member: Member,
  extras: ListingExtras,
  process: ProcessContext,
): Promise<Reply> {
  const format = formatFor(request, extras);
  const order = orderFor(request);
  const rows = new Rows(process);
  try {
    await rows.read(directory, member);
    await rows.sort(order);
  } catch (error) {
    rows.release();
    throw error;
  }
  return {
    status: 200,
    headers: [...format.headers, ["Vary", "Accept"], ["Cache-Control", "no-cache"]],
    body: render(format, format.start(directory.url, rows.all, order), rows),
  };
}

function formatFor(request: HttpRequest, extras: ListingExtras): ListingFormat {
  const accept = request.header("accept")?.slice(0, 512) ?? null;
  const wanted = accepts({ headers: { get: () => accept } }, "text/html", "application/json");
  return wanted === "application/json" ? JSON_LISTING : htmlListing(extras);
}

function orderFor(request: HttpRequest): Order {
  const query = new URLSearchParams(request.search);
  const column = COLUMNS.find((column) => column === query.get("sort")) ?? "name";
  return { column, descending: query.get("order") === "desc" };
}

/** A long listing is streamed, as fast as the client reads it. */
function render(format: ListingFormat, start: string, rows: Rows): Body {
  const count = rows.all.length;
  let at = 0;

  function nextChunk(): Uint8Array {
    const first = at;
    const lines = rows.all.slice(first, at += ROWS_PER_CHUNK).map((row, index) => format.row(row, first + index));
    if (at >= count) rows.release();
    return Buffer.from((first === 0 ? start : "") + lines.join("") + (at >= count ? format.end : ""));
  }

  if (count <= ROWS_PER_CHUNK) return nextChunk();
  return {
    kind: "stream",
    read: () => nextTurn().then(() => at < count ? nextChunk() : undefined),
    close: () => rows.release(),
  };
}
