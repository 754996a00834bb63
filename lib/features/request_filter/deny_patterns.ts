/** Inspects a request: cross-site writes (CSRF), and deny patterns for its query string and body. */

import { Buffer } from "node:buffer";
import { pacer } from "../../base/pacer.ts";
import { ConfigError } from "../../config/config_errors.ts";
import type { Config } from "../../config/layer.ts";
import { BudgetExceeded } from "../../formats/regex/budget.ts";
import { Regex } from "../../formats/regex/regex.ts";
import { HttpError, Offence } from "../../http/http_errors.ts";
import { matchBudgetOf } from "../../http/match_budget.ts";
import type { HttpRequest, RequestBody } from "../../http/request.ts";
import type { Hooks } from "../../pipeline/feature.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { checkSameSite } from "../../routing/csrf.ts";
import type { RequestFilterSettings } from "./settings.ts";

/** This much of a body is scanned before the handler runs. The rest is scanned as it streams. */
const READ_AHEAD = 64 * 1024;
/** The longest match that is sure to be found across two chunks. */
const OVERLAP = 1024;
/** The regex budget grows by this many steps per body byte and rule, so that size alone never exhausts it. */
const STEPS_PER_BYTE = 64;
const READ_METHODS = /^(GET|HEAD|OPTIONS|PROPFIND)$/;

/** Every repetition in the presets is bounded, so they run in linear time and need no budget. */
const GAP = String.raw`(?:[\s(]|/\*[^*]{0,20}\*/){1,8}`;
const PRESETS: Readonly<Record<string, string>> = {
  sql: [
    String.raw`\bunion${GAP}(?:(?:all|distinct)${GAP})?select\b`,
    String.raw`['")\d]\s{0,8}\b(?:or|and)${GAP}['"]?(\w{1,20})['"]?\s{0,8}=\s{0,8}['"]?\1\b`,
    String.raw`['"]\s{0,8};\s{0,8}(?:drop|delete|insert|update|exec|shutdown)\b`,
    String.raw`\w'\){0,3}\s{0,8}(?:--|#)\s{0,8}(?:$|&)`,
    String.raw`\b(?:sleep|pg_sleep|benchmark)\(\d|\binformation_schema\.`,
  ].join("|"),
  script: String.raw`<\s{0,8}/?script\b|<[a-z][^<>]{0,100}[\s/"']on[a-z]{3,20}\s{0,8}=|=\s{0,8}["']?javascript:`,
};

/** One rule. On a match it throws in block mode; in detect mode it logs and returns true. */
type Check = (request: HttpRequest, text: ByteString, decoded: ByteString) => boolean;

function formDecoded(text: ByteString): ByteString {
  return text.replace(/\+|%([\da-f]{2})/gi, (_, hex) => hex ? String.fromCharCode(parseInt(hex, 16)) : " ");
}

function testOf(name: string, origin: string | undefined): (text: ByteString, request: HttpRequest) => boolean {
  if (Object.hasOwn(PRESETS, name)) {
    const preset = new RegExp(PRESETS[name], "is");
    return (text) => preset.test(text);
  }
  try {
    const regex = new Regex(toByteString(name), "is");
    return (text, request) => regex.exec(text, matchBudgetOf(request)) !== undefined;
  } catch {
    throw new ConfigError(origin, `${name} is no valid regular expression`);
  }
}

function checksOf(
  { settings, origins }: Config<RequestFilterSettings>,
  key: "denyQuery" | "denyBody",
  logMatch: (request: HttpRequest, text: string) => void,
): Check[] {
  const part = key === "denyQuery" ? "query" : "body";
  return settings[key].map((name) => {
    const test = testOf(name, origins[key]);
    return (request, text, decoded) => {
      let refusal: HttpError;
      try {
        if (!test(decoded, request) && (decoded === text || !test(text, request))) return false;
        refusal = new Offence("pattern", 403, `${origins[key]}: the ${part} matches ${name}`);
      } catch (error) {
        if (!(error instanceof BudgetExceeded)) throw error;
        // This does not count towards a ban, because the regular expression may be at fault.
        refusal = new HttpError(403, `${origins[key]}: ${error.message} on the ${part}: ${name}`);
      }
      if (settings.denyMode === "block") throw refusal;
      logMatch(request, refusal.message);
      return true;
    };
  });
}

/** Each chunk is scanned before the handler gets it. Scanning yields to the event loop. */
async function scanBody(request: HttpRequest, body: RequestBody, checks: readonly Check[]): Promise<void> {
  const pause = pacer();
  let [tail, found, started] = ["", false, false];
  async function scan(fresh: ByteString): Promise<void> {
    const text = tail + fresh;
    const decoded = formDecoded(text);
    tail = text.slice(-OVERLAP);
    for (const check of checks) {
      matchBudgetOf(request).refill(STEPS_PER_BYTE * text.length);
      if ((found = check(request, text, decoded))) return;
      await pause();
    }
  }
  async function scanChunk(chunk: Uint8Array | undefined): Promise<Uint8Array | undefined> {
    for (let at = 0; chunk && at < chunk.length && !found; at += READ_AHEAD) {
      await scan(Buffer.from(chunk.subarray(at, at + READ_AHEAD)).toString("latin1"));
    }
    return chunk;
  }
  let start = "";
  for (let chunk; start.length < READ_AHEAD && (chunk = await body.read());) {
    start += Buffer.from(chunk).toString("latin1");
  }
  let ahead = start === "" ? undefined : await scanChunk(Buffer.from(start, "latin1"));
  request.body = {
    length: body.length,
    get started(): boolean {
      return started;
    },
    limit: (maxBytes) => body.limit(maxBytes),
    async read(): Promise<Uint8Array | undefined> {
      const chunk = ahead;
      [ahead, started] = [undefined, true];
      return chunk ?? await scanChunk(await body.read());
    },
  };
}

/** Returns undefined if no inspection is configured. */
export function inspection(
  config: Config<RequestFilterSettings>,
  logMatch: (request: HttpRequest, text: string) => void,
): Hooks["inspect"] {
  const { refuseCrossSite } = config.settings;
  const [inQuery, inBody] = [checksOf(config, "denyQuery", logMatch), checksOf(config, "denyBody", logMatch)];
  if (!refuseCrossSite && inQuery.length === 0 && inBody.length === 0) return undefined;
  return (request) => {
    // A WebSocket starts with a GET, but can write.
    if (refuseCrossSite && (!READ_METHODS.test(request.method) || request.fields.has("sec-websocket-key"))) {
      checkSameSite(request);
    }
    // After a rewrite, a script still sees the original query string in REQUEST_URI.
    for (const search of inQuery.length > 0 ? new Set([request.search, request.original.search]) : []) {
      if (!search) continue;
      const query = search.slice(1);
      const decoded = formDecoded(query);
      inQuery.some((check) => check(request, query, decoded));
    }
    return inBody.length > 0 && request.body ? scanBody(request, request.body, inBody) : undefined;
  };
}
