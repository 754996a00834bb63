/** Looks at what a request carries: the site that it comes from, its query and its body. */

import { Buffer } from "node:buffer";
import type { MaybeAsync } from "../../base/maybe_async.ts";
import { pacer } from "../../base/pacer.ts";
import { ConfigError } from "../../config/config_errors.ts";
import type { Config } from "../../config/layer.ts";
import { BudgetExceeded } from "../../formats/regex/budget.ts";
import { Regex } from "../../formats/regex/regex.ts";
import { HttpError, Offence } from "../../http/http_errors.ts";
import { matchBudgetOf } from "../../http/match_budget.ts";
import type { HttpRequest, RequestBody } from "../../http/request.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { checkSameSite } from "../../routing/csrf.ts";
import type { RequestFilterSettings } from "./settings.ts";

/** This much of a body is looked at before anything is run. The rest is looked at as it passes. */
const READ_AHEAD = 64 * 1024;
/** The longest match that is sure to be found across two pieces. */
const OVERLAP = 1024;
/** Each byte of a body adds so many steps to the budget for each rule, so that size alone never exhausts it. */
const STEPS_PER_BYTE = 64;
const READS = /^(GET|HEAD|OPTIONS|PROPFIND)$/;

/** Every repetition is bounded, so the time is linear and they need no budget. */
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

export type Inspect = (request: HttpRequest) => MaybeAsync<void>;
/** One rule. It throws in block mode, and else says whether it has logged something. */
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
  note: (request: HttpRequest, text: string) => void,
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
        // It is no offence: the fault may be the expression's.
        refusal = new HttpError(403, `${origins[key]}: ${error.message} on the ${part}: ${name}`);
      }
      if (settings.denyMode === "block") throw refusal;
      note(request, refusal.message);
      return true;
    };
  });
}

function scanQuery(request: HttpRequest, query: ByteString, checks: readonly Check[]): void {
  const decoded = formDecoded(query);
  checks.some((check) => check(request, query, decoded));
}

/** No piece is handed on before it has been scanned. Other clients get turns meanwhile. */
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
  async function check(piece: Uint8Array | undefined): Promise<Uint8Array | undefined> {
    for (let at = 0; piece && at < piece.length && !found; at += READ_AHEAD) {
      await scan(Buffer.from(piece.subarray(at, at + READ_AHEAD)).toString("latin1"));
    }
    return piece;
  }
  let start = "";
  for (let piece; start.length < READ_AHEAD && (piece = await body.read());) {
    start += Buffer.from(piece).toString("latin1");
  }
  let ahead = start === "" ? undefined : await check(Buffer.from(start, "latin1"));
  request.body = {
    length: body.length,
    get started(): boolean {
      return started;
    },
    limit: (maxBytes) => body.limit(maxBytes),
    async read(): Promise<Uint8Array | undefined> {
      const piece = ahead;
      [ahead, started] = [undefined, true];
      return piece ?? await check(await body.read());
    },
  };
}

/** Nothing if the settings ask for none of it. */
export function inspection(
  config: Config<RequestFilterSettings>,
  note: (request: HttpRequest, text: string) => void,
): Inspect | undefined {
  const { refuseCrossSite } = config.settings;
  const [inQuery, inBody] = [checksOf(config, "denyQuery", note), checksOf(config, "denyBody", note)];
  if (!refuseCrossSite && inQuery.length === 0 && inBody.length === 0) return undefined;
  return (request) => {
    // A WebSocket opens with a GET, and then writes.
    if (refuseCrossSite && (!READS.test(request.method) || request.fields.has("sec-websocket-key"))) {
      checkSameSite(request);
    }
    // After a rewrite, a script still sees the first query in REQUEST_URI.
    for (const search of inQuery.length > 0 ? new Set([request.search, request.original.search]) : []) {
      if (search) scanQuery(request, search.slice(1), inQuery);
    }
    return inBody.length > 0 && request.body ? scanBody(request, request.body, inBody) : undefined;
  };
}
