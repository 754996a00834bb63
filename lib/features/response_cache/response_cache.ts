/** A shared cache of the responses of scripts and backends, after RFC 9111. It stores only what asks to be stored. */

import { Buffer } from "node:buffer";
import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { ScriptContext } from "../../gateway/settings.ts";
import { formatHttpDate } from "../../http/dates.ts";
import { listMembers } from "../../http/field_syntax.ts";
import { closeBody, findHeader, isSameName, type Reply, type StreamBody } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ContentHandler, HandlerResult } from "../../pipeline/content_handler.ts";
import { ownCopy } from "../../platform/byte_string.ts";
import { clock, tick } from "../../platform/clock.ts";
import { invalidatedKeys, originOf, selectorOf } from "./cache_keys.ts";
import { freshnessLifetime, initialAge, varyOf } from "./cache_policy.ts";
import { CacheStore, type Removal, type Selector, type StoredResponse } from "./cache_store.ts";
import { answerFrom, freshened, hasValidator, validationHeaders } from "./cache_validation.ts";

export type { Removal };

const MAX_BODY = 1024 * 1024;
const HIAWATHA = /^x-hiawatha-cache(-remove)?$/i;
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];
/** Credentials, a change of protocol, and the conditions that only the backend can evaluate. */
const BYPASSING_HEADERS = ["authorization", "cookie", "upgrade", "if-match", "if-unmodified-since"];

type Make = () => MaybeAsync<HandlerResult>;

function isShareable({ method, body, fields, peer }: HttpRequest): boolean {
  return (method === "GET" || method === "HEAD") && !body && !BYPASSING_HEADERS.some((name) => fields.has(name)) &&
    !peer.tls?.chain.length;
}

function isReply(outcome: HandlerResult): outcome is Reply {
  return outcome !== undefined && !("localRedirect" in outcome);
}

function withAge({ reply, bornAt }: StoredResponse): Reply {
  const age = Math.max(0, Math.floor((clock.now - bornAt) / 1000));
  return { ...reply, headers: [...reply.headers, ["Age", String(age)]] };
}

/** Asks whether a stored response is still current. */
async function validate(request: HttpRequest, stored: Reply, make: Make): Promise<HandlerResult> {
  const { fields } = request;
  request.fields = validationHeaders(request, stored);
  try {
    return await make();
  } finally {
    request.fields = fields;
  }
}

export class ResponseCache {
  private readonly store: CacheStore;
  private readonly maxBody: number;

  /** `removeElsewhere` reaches the caches of other workers. */
  constructor(capacity: number, private readonly removeElsewhere: (removal: Removal) => Promise<unknown>) {
    this.store = new CacheStore(capacity);
    this.maxBody = Math.min(MAX_BODY, capacity / 8);
  }

  /** `make` runs the maker. */
  async through(call: ScriptContext, maker: ContentHandler, make: Make): Promise<HandlerResult> {
    const { request } = call;
    const outcome = isShareable(request)
      ? await this.serve(request, selectorOf(call, maker), make)
      : await this.bypass(request, make);
    if (!isReply(outcome)) return outcome;
    return { ...outcome, headers: outcome.headers.filter(([name]) => !HIAWATHA.test(name)) };
  }

  removeAll(removal: Removal): void {
    this.store.removeAll(removal);
  }

  private async bypass(request: HttpRequest, make: Make): Promise<HandlerResult> {
    const made = await make();
    if (!made) return undefined;
    const { status, headers } = isReply(made)
      ? made
      : { status: 303, headers: [["Location", made.localRedirect] as const] };
    if (!SAFE_METHODS.includes(request.method) && status < 400) {
      await this.removeEverywhere({ keys: invalidatedKeys(request, headers) });
    }
    if (isReply(made)) await this.obeyRemoval(request, made);
    return made;
  }

  private async serve(request: HttpRequest, selector: Selector, make: Make): Promise<HandlerResult> {
    const directives = listMembers(request.header("cache-control") ?? "");
    const stored = directives.includes("no-cache") ? undefined : this.store.find(selector);
    const sentAt = tick();
    if (stored && sentAt < stored.expiresAt) return answerFrom(withAge(stored), request);

    const mayStore = request.method === "GET" && !directives.includes("no-store");
    const stale = stored && mayStore && hasValidator(stored.reply) ? stored.reply : undefined;
    let { version } = this.store;
    const made = await (stale ? validate(request, stale, make) : make());
    if (!isReply(made)) return made;
    // A response's own removal must not keep it from being stored.
    const isLatest = version === this.store.version;
    if (await this.obeyRemoval(request, made) && isLatest) version++;

    if (stale && made.status === 304) {
      closeBody(made.body);
      this.store.removeMatches(selector);
      const current = freshened(stale, made);
      return answerFrom(current ? this.keep(selector, current, sentAt, version) : stale, request);
    }
    // The new response supersedes the stored one, even if it cannot be stored itself.
    if (made.status < 300 || stored && made.status < 500) this.store.removeMatches(selector);
    return mayStore ? this.keep(selector, made, sentAt, version) : made;
  }

  /** Stores a response if it allows that, once its body is whole. Gives the response to send. */
  private keep(selector: Selector, made: Reply, sentAt: number, version: number): Reply {
    const [now, receivedAt] = [tick(), Date.now()];
    const lifetime = freshnessLifetime(made, receivedAt);
    if (lifetime <= 0) return made;
    const age = initialAge(made, receivedAt, now - sentAt);
    if (age >= lifetime && !hasValidator(made)) return made;

    const { status, reason, body, date = formatHttpDate(receivedAt) } = made;
    const headers = made.headers.filter(([name]) => !isSameName(name, "age"));
    const varied = varyOf(headers).map((name) => {
      const value = selector.header(name);
      return [name, value && ownCopy(value)] as const;
    });
    const add = (whole: Uint8Array): void => {
      if (whole.length > this.maxBody) return;
      const reply = { status, reason, date, headers, body: new Uint8Array(whole) };
      this.store.add(selector, { reply, varied, bornAt: now - age, expiresAt: now - age + lifetime }, version);
    };
    if (body instanceof Uint8Array) add(body);
    return { ...made, date, body: body && "read" in body ? this.copying(body, add) : body };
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

  /** Acts on X-Hiawatha-Cache-Remove, and tells whether there was one. */
  private async obeyRemoval(request: HttpRequest, { headers }: Reply): Promise<boolean> {
    const target = findHeader(headers, "x-hiawatha-cache-remove");
    if (target === undefined) return false;
    const origin = originOf(request);
    await this.removeEverywhere(target === "all" ? { keyStart: origin } : { keys: [origin + target] });
    return true;
  }

  private removeEverywhere(removal: Removal): Promise<unknown> {
    this.removeAll(removal);
    return this.removeElsewhere(removal);
  }
}
