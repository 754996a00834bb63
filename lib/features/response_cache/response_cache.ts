/** Serves, revalidates and invalidates cached responses. It stores only those with an explicit lifetime. */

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

const MAX_BODY = 1024 * 1024;
const HIAWATHA = /^x-hiawatha-cache(-remove)?$/i;
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];
/** Credentials, a protocol upgrade, and the conditions that only the backend can evaluate. */
const BYPASSING_HEADERS = ["authorization", "cookie", "upgrade", "if-match", "if-unmodified-since"];

type RunHandler = () => MaybeAsync<HandlerResult>;

function isShareable({ method, body, fields, peer }: HttpRequest): boolean {
  return (method === "GET" || method === "HEAD") && !body && !BYPASSING_HEADERS.some((name) => fields.has(name)) &&
    !peer.tls?.chain.length;
}

function isReply(result: HandlerResult): result is Reply {
  return result !== undefined && !("localRedirect" in result);
}

function withAge({ reply, bornAt }: StoredResponse): Reply {
  const age = Math.max(0, Math.floor((clock.now - bornAt) / 1000));
  return { ...reply, headers: [...reply.headers, ["Age", String(age)]] };
}

/** Revalidates a stored response with a conditional request. */
async function revalidate(request: HttpRequest, stored: Reply, run: RunHandler): Promise<HandlerResult> {
  const { fields } = request;
  request.fields = validationHeaders(request, stored);
  try {
    return await run();
  } finally {
    request.fields = fields;
  }
}

export class ResponseCache {
  private readonly store: CacheStore;
  private readonly maxBody: number;

  /** `removeElsewhere` invalidates the caches of the other workers. */
  constructor(capacity: number, private readonly removeElsewhere: (removal: Removal) => Promise<unknown>) {
    this.store = new CacheStore(capacity);
    this.maxBody = Math.min(MAX_BODY, capacity / 8);
  }

  /** Answers from the cache, or calls `run` to run the handler. */
  async through(call: ScriptContext, handler: ContentHandler, run: RunHandler): Promise<HandlerResult> {
    const { request } = call;
    const result = isShareable(request)
      ? await this.serve(request, selectorOf(call, handler), run)
      : await this.bypass(request, run);
    if (!isReply(result)) return result;
    return { ...result, headers: result.headers.filter(([name]) => !HIAWATHA.test(name)) };
  }

  removeAll(removal: Removal): void {
    this.store.removeAll(removal);
  }

  private async bypass(request: HttpRequest, run: RunHandler): Promise<HandlerResult> {
    const result = await run();
    if (!result) return undefined;
    const { status, headers } = isReply(result)
      ? result
      : { status: 303, headers: [["Location", result.localRedirect] as const] };
    if (!SAFE_METHODS.includes(request.method) && status < 400) {
      await this.removeEverywhere({ keys: invalidatedKeys(request, headers) });
    }
    if (isReply(result)) await this.applyRemovalHeader(request, result);
    return result;
  }

  private async serve(request: HttpRequest, selector: Selector, run: RunHandler): Promise<HandlerResult> {
    const directives = listMembers(request.header("cache-control") ?? "");
    const stored = directives.includes("no-cache") ? undefined : this.store.find(selector);
    const sentAt = tick();
    if (stored && sentAt < stored.expiresAt) return answerFrom(withAge(stored), request);

    const mayStore = request.method === "GET" && !directives.includes("no-store");
    const stale = stored && mayStore && hasValidator(stored.reply) ? stored.reply : undefined;
    let { version } = this.store;
    const result = await (stale ? revalidate(request, stale, run) : run());
    if (!isReply(result)) return result;
    // An invalidation by this response must not prevent storing the response itself.
    const isLatest = version === this.store.version;
    if (await this.applyRemovalHeader(request, result) && isLatest) version++;

    if (stale && result.status === 304) {
      closeBody(result.body);
      this.store.removeMatches(selector);
      const current = freshened(stale, result);
      return answerFrom(current ? this.keep(selector, current, sentAt, version) : stale, request);
    }
    // The new response supersedes the stored one, even if it cannot be stored itself.
    if (result.status < 300 || stored && result.status < 500) this.store.removeMatches(selector);
    return mayStore ? this.keep(selector, result, sentAt, version) : result;
  }

  /** Stores a cacheable response once its body is complete. Returns the response to send. */
  private keep(selector: Selector, result: Reply, sentAt: number, version: number): Reply {
    const [now, receivedAt] = [tick(), Date.now()];
    const lifetime = freshnessLifetime(result, receivedAt);
    if (lifetime <= 0) return result;
    const age = initialAge(result, receivedAt, now - sentAt);
    if (age >= lifetime && !hasValidator(result)) return result;

    const { status, reason, body, date = formatHttpDate(receivedAt) } = result;
    const headers = result.headers.filter(([name]) => !isSameName(name, "age"));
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
    return { ...result, date, body: body && "read" in body ? this.copying(body, add) : body };
  }

  /** Copies the body as it streams, and calls `keep` only if it arrives complete. */
  private copying(body: StreamBody, keep: (whole: Uint8Array) => void): StreamBody {
    let chunks: Uint8Array[] | undefined = [];
    let size = 0;
    const read = async (): Promise<Uint8Array | undefined> => {
      const chunk = await body.read();
      if ((size += chunk?.length ?? 0) > this.maxBody) chunks = undefined;
      if (chunk) chunks?.push(chunk);
      else if (chunks && size === (body.length ?? size)) keep(Buffer.concat(chunks));
      return chunk;
    };
    return { ...body, read };
  }

  /** Applies X-Hiawatha-Cache-Remove, and returns whether the header was present. */
  private async applyRemovalHeader(request: HttpRequest, { headers }: Reply): Promise<boolean> {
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
