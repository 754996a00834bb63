/** Looks at what a request carries: the site that it comes from, its query and its body. */

import { Buffer } from "node:buffer";
import { ConfigError } from "../config/errors.ts";
import type { Config } from "../config/layer.ts";
import { Offence } from "../http/errors.ts";
import type { MaybeAsync } from "../http/maybe_async.ts";
import type { HttpRequest, RequestBody } from "../http/request.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { checkSameSite } from "./admission.ts";

/** This much of a body is looked at before anything is run. The rest is looked at as it passes. */
const READ_AHEAD = 64 * 1024;
/** The longest match that is sure to be found across two pieces. */
const OVERLAP = 1024;
const READS = /^(GET|HEAD|OPTIONS|PROPFIND)$/;

/** Every repetition is bounded, so the time is linear. */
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
type Scan = (request: HttpRequest, text: ByteString) => boolean;

function formDecoded(text: ByteString): ByteString {
  return text.replace(/\+|%([\da-f]{2})/gi, (_, hex) => hex ? String.fromCharCode(parseInt(hex, 16)) : " ");
}

/** The scan throws in block mode, and else says whether it has logged a match. */
function scanner(
  config: Config,
  key: "denyQuery" | "denyBody",
  note: (request: HttpRequest, text: string) => void,
): Scan | undefined {
  const { settings, origins } = config;
  const rules = settings[key].map((name) => {
    try {
      return { name, expression: new RegExp(Object.hasOwn(PRESETS, name) ? PRESETS[name] : toByteString(name), "is") };
    } catch {
      throw new ConfigError(origins[key], `${name} is no valid regular expression`);
    }
  });
  if (rules.length === 0) return undefined;
  return (request, text) => {
    const decoded = formDecoded(text);
    const rule = rules.find(({ expression }) =>
      expression.test(decoded) || (decoded !== text && expression.test(text))
    );
    if (!rule) return false;
    const reason = `${origins[key]}: the ${key === "denyQuery" ? "query" : "body"} matches ${rule.name}`;
    if (settings.denyMode === "block") throw new Offence("pattern", 403, reason);
    note(request, reason);
    return true;
  };
}

/** No piece is handed on before it has been scanned. */
async function scanBody(request: HttpRequest, body: RequestBody, scan: Scan): Promise<void> {
  let [tail, found, started] = ["", false, false];
  function check(piece: Uint8Array | undefined): Uint8Array | undefined {
    if (!piece || found) return piece;
    const text = tail + Buffer.from(piece).toString("latin1");
    found = scan(request, text);
    tail = text.slice(-OVERLAP);
    return piece;
  }
  let start = "";
  for (let piece; start.length < READ_AHEAD && (piece = await body.read());) {
    start += Buffer.from(piece).toString("latin1");
  }
  let ahead = start === "" ? undefined : check(Buffer.from(start, "latin1"));
  request.body = {
    length: body.length,
    get started(): boolean {
      return started;
    },
    limit: (maxBytes) => body.limit(maxBytes),
    async read(): Promise<Uint8Array | undefined> {
      const piece = ahead;
      [ahead, started] = [undefined, true];
      return piece ?? check(await body.read());
    },
  };
}

/** Nothing if the settings ask for none of it. */
export function inspection(config: Config, note: (request: HttpRequest, text: string) => void): Inspect | undefined {
  const { refuseCrossSite } = config.settings;
  const [inQuery, inBody] = [scanner(config, "denyQuery", note), scanner(config, "denyBody", note)];
  if (!refuseCrossSite && !inQuery && !inBody) return undefined;
  return (request) => {
    // A WebSocket opens with a GET, and then writes.
    if (refuseCrossSite && (!READS.test(request.method) || request.fields.has("sec-websocket-key"))) {
      checkSameSite(request);
    }
    // After a rewrite, a script still sees the first query in REQUEST_URI.
    for (const search of inQuery ? new Set([request.search, request.original.search]) : []) {
      if (search) inQuery!(request, search.slice(1));
    }
    return inBody && request.body ? scanBody(request, request.body, inBody) : undefined;
  };
}
