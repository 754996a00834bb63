/** A shared cache of the replies of scripts and backends, after RFC 9111. It stores only what asks to be stored. */

import { Buffer } from "node:buffer";
import { ifNoneMatch } from "../http/entity_tags.ts";
import { parseHttpDate } from "../http/dates.ts";
import type { MaybeAsync } from "../http/maybe_async.ts";
import { findHeader, type Header, isSameName, type Reply, type StreamBody } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import { listMembers } from "../http/syntax.ts";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { Cache, CacheItem } from "../site/cache.ts";
import type { Call, Outcome } from "./call.ts";

const STORABLE = [200, 203, 301, 308, 404, 410];
const MAX_VARIANTS = 8;
const MAX_BODY = 1024 * 1024;
const OVERHEAD = 1024;
const HIAWATHA = /^x-hiawatha-cache(-remove)?$/i;

/** The replies under one key, or under all that start alike. */
export type Removal = { readonly key: string } | { readonly keyStart: string };

class Stored extends CacheItem {
  constructor(
    readonly reply: Reply,
    /** The request's fields that Vary names, with their values. */
    readonly varied: readonly (readonly [string, ByteString | undefined])[],
    readonly bornAt: number,
    readonly expiresAt: number,
    override readonly evicted: () => void,
  ) {
    super();
  }

  fits(request: HttpRequest): boolean {
    return this.varied.every(([name, value]) => request.header(name) === value);
  }
}

function members(headers: readonly Header[], wanted: string): string[] {
  return headers.filter(([name]) => isSameName(name, wanted)).flatMap(([, value]) => listMembers(value));
}

/** For how many seconds a shared cache may use a reply. */
function lifetimeOf({ status, headers, verbatimHead }: Reply): number {
  const directives = members(headers, "cache-control");
  const forbidden = directives.some((directive) => /^(private|no-store|no-cache)/.test(directive)) ||
    members(headers, "vary").includes("*");
  if (forbidden || verbatimHead || !STORABLE.includes(status) || findHeader(headers, "set-cookie") !== undefined) {
    return 0;
  }
  const seconds = (name: string): string | undefined =>
    directives.find((directive) => directive.startsWith(`${name}=`))?.slice(name.length + 1);
  const hiawatha = findHeader(headers, "x-hiawatha-cache");
  if (hiawatha !== undefined) return Math.min(Number(hiawatha) || 0, 3600);
  const given = seconds("s-maxage") ?? seconds("max-age");
  if (given !== undefined) return Number(given) || 0;
  return ((parseHttpDate(findHeader(headers, "expires") ?? "") ?? 0) - Date.now()) / 1000;
}

function hasCredentials(request: HttpRequest): boolean {
  return request.fields.has("authorization") || request.fields.has("cookie") ||
    (request.peer.tls?.chain.length ?? 0) > 0;
}

export class ReplyCache {
  private readonly budget: Cache;
  /** By site and URL, then by variant. */
  private readonly stored = new Map<string, Stored[]>();

  /** `removeElsewhere` reaches the caches of other workers. */
  constructor(capacity: number, private readonly removeElsewhere: (removal: Removal) => Promise<unknown>) {
    this.budget = new Cache(capacity);
  }

  async through(call: Call, make: () => MaybeAsync<Outcome>): Promise<Outcome> {
    const { request } = call;
    const { method, original, peer } = request;
    const site = `${peer.tls ? "https" : "http"} ${peer.localAddress} ${peer.localPort} ${request.authority} `;
    const page = `${site}${original.target} `;
    const key = page + request.target;
    const isShared = (method === "GET" || method === "HEAD") && !hasCredentials(request) && !request.body &&
      !request.fields.has("upgrade");
    const wishes = listMembers(request.header("cache-control") ?? "");
    const hit = isShared && !wishes.includes("no-cache") ? this.find(key, request) : undefined;
    if (hit) return hit;

    const made = await make();
    if (!made || "localRedirect" in made) return made;
    const removal = findHeader(made.headers, "x-hiawatha-cache-remove");
    if (removal !== undefined) {
      await this.removeEverywhere({ keyStart: removal === "all" ? site : `${site}${removal} ` });
    }
    if (!["GET", "HEAD", "OPTIONS"].includes(method) && made.status < 400) await this.removeEverywhere({ key });
    const reply = { ...made, headers: made.headers.filter(([name]) => !HIAWATHA.test(name)) };
    const lifetime = isShared && method === "GET" && !wishes.includes("no-store") ? lifetimeOf(made) : 0;
    if (lifetime <= 0) return reply;
    const keep = (body: Uint8Array): void => this.store(ownCopy(key), request, reply, body, lifetime);
    if (reply.body instanceof Uint8Array) keep(reply.body);
    return reply.body && "read" in reply.body ? { ...reply, body: this.copying(reply.body, keep) } : reply;
  }

  private get maxBody(): number {
    return Math.min(MAX_BODY, this.budget.capacity / 8);
  }

  private find(key: string, request: HttpRequest): Reply | undefined {
    const item = this.stored.get(key)?.find((item) => item.fits(request));
    if (!item || clock.now >= item.expiresAt) return undefined;
    this.budget.use(item, 0);
    const headers: Header[] = [...item.reply.headers, ["Age", String(Math.floor((clock.now - item.bornAt) / 1000))]];
    const isKnown = item.reply.status === 200 &&
      !ifNoneMatch(request.header("if-none-match"), findHeader(headers, "etag"));
    return isKnown ? { status: 304, headers } : { ...item.reply, headers };
  }

  /** Only a body that has arrived whole is kept. */
  private copying(body: StreamBody, keep: (whole: Uint8Array) => void): StreamBody {
    let pieces: Uint8Array[] | undefined = [];
    let size = 0;
    const read = async (): Promise<Uint8Array | undefined> => {
      const piece = await body.read();
      if ((size += piece?.length ?? 0) > this.maxBody) pieces = undefined;
      if (piece) pieces?.push(piece);
      else if (pieces && size === (body.length ?? size)) keep(Buffer.concat(pieces));
      return piece;
    };
    return { ...body, read };
  }

  private store(key: string, request: HttpRequest, reply: Reply, body: Uint8Array, lifetime: number): void {
    if (body.length > this.maxBody) return;
    const others = this.stored.get(key) ?? [];
    others.filter((item, index) => item.fits(request) || index >= MAX_VARIANTS - 1).forEach((item) =>
      this.remove(item)
    );
    const varied = members(reply.headers, "vary").map((name) =>
      [name, request.fields.has(name) ? ownCopy(request.header(name)!) : undefined] as const
    );
    const bornAt = clock.now - 1000 * (Math.abs(Number(findHeader(reply.headers, "age"))) || 0);
    const headers = reply.headers.filter(([name]) => !isSameName(name, "age"));
    const kept = { status: reply.status, reason: reply.reason, headers, body: new Uint8Array(body) };
    const item: Stored = new Stored(kept, varied, bornAt, bornAt + lifetime * 1000, () => {
      const left = this.stored.get(key)!.filter((other) => other !== item);
      if (left.length > 0) this.stored.set(key, left);
      else this.stored.delete(key);
    });
    this.stored.set(key, [item, ...this.stored.get(key) ?? []]);
    this.budget.use(item, OVERHEAD + key.length + body.length + [...headers, ...varied].join().length);
  }

  private remove(item: Stored): void {
    this.budget.remove(item);
    item.evicted();
  }

  private removeEverywhere(removal: Removal): Promise<unknown> {
    this.removeAll(removal);
    return this.removeElsewhere(removal);
  }

  removeAll(removal: Removal): void {
    const keys = "key" in removal
      ? [removal.key]
      : [...this.stored.keys()].filter((key) => key.startsWith(removal.keyStart));
    for (const key of keys) this.stored.get(key)?.forEach((item) => this.remove(item));
  }
}
