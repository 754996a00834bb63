/** URL rewriting. The `rewrite` sections run in order, and each may change the URL, redirect, deny or stop. */

import { ConfigError } from "../../config/config_errors.ts";
import { type Config, type Rule, rulesOf } from "../../config/layer.ts";
import { Budget, BudgetExceeded } from "../../formats/regex/budget.ts";
import { Regex } from "../../formats/regex/regex.ts";
import { HttpError, Offence, Undecided } from "../../http/http_errors.ts";
import { matchBudgetOf } from "../../http/match_budget.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { Feature, Hooks } from "../../pipeline/feature.ts";
import type { Probe, Rewrite, RewriteRule } from "../../pipeline/rewrite.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { capturing, pathPattern, textPattern } from "../../routing/pattern.ts";
import { decodePath, encodeUnsafe, hasDotSegment } from "../../routing/url_path.ts";
import { urlTemplate } from "../../routing/url_template.ts";
import { REWRITE_KEYS } from "./settings.ts";

type RewriteSection = Rule<typeof REWRITE_KEYS>;
type Captures = readonly (ByteString | undefined)[];
type Test = (text: ByteString, request?: HttpRequest) => Captures | undefined;

function regexOf(text: string, origin: string): Regex {
  try {
    const [, ignoreCase, rest] = /^\^(\(\?i\))?(.*)$/s.exec(text)!;
    // With the `s` flag, `.*` also matches a line break, so an encoded one cannot bypass a rule.
    return new Regex(`^${toByteString(rest)}`, ignoreCase ? "is" : "s");
  } catch {
    throw new ConfigError(origin, `${text} is no valid regular expression`);
  }
}

/** The text is a wildcard pattern, or a regular expression if it starts with `^`. A leading `!` negates either. */
function testOf(text: string, origin: string, kind: "path" | "text"): Test {
  if (text.startsWith("!")) {
    const test = testOf(text.slice(1), origin, kind);
    return (subject, request) => test(subject, request) ? undefined : [subject];
  }
  if (!text.startsWith("^")) {
    const matches = kind === "path" ? pathPattern(text) : textPattern(text);
    const capture = kind === "path" ? capturing(text) : (subject: ByteString): Captures => [subject];
    return (subject) => matches(subject) ? capture(subject) : undefined;
  }
  const regex = regexOf(text, origin);
  return (subject, request) => {
    try {
      return regex.exec(subject, request ? matchBudgetOf(request) : new Budget());
    } catch (error) {
      throw error instanceof BudgetExceeded ? new Undecided(`${origin}: ${error.message}`) : error;
    }
  };
}

/** A port or a trailing dot selects the same host, so neither may bypass a rule for that host. */
function hostCondition(text: string, origin: string): (request: HttpRequest) => boolean {
  const negations = /^!*/.exec(text)![0].length;
  const test = testOf(text.slice(negations), origin, "text");
  return (request) => {
    const authority = request.authority.toLowerCase();
    const forms = new Set([authority, authority.replace(/\.?(:\d*)?$/, "")]);
    return [...forms].some((host) => test(host, request)) === (negations % 2 === 0);
  };
}

function captureCount(title: string, origin: string): number {
  if (title.startsWith("!")) return 0;
  if (title.startsWith("^")) return regexOf(title, origin).groupCount;
  return Math.max(...title.split("|").map((part) => part.match(/\*+/g)?.length ?? 0));
}

function existsAs(exists: RewriteSection["exists"], kind: ReturnType<Probe>): boolean {
  return exists === "true" ? kind !== "missing" : kind === (exists === "false" ? "missing" : exists);
}

/** Encodes a path in one canonical form, so that other percent-encodings cannot bypass a rule. */
function canonical(url: ByteString): string {
  return encodeUnsafe(url.replace(/[%?#]/g, encodeURIComponent));
}

function compile(rule: RewriteSection): RewriteSection & RewriteRule & {
  match(request: HttpRequest, url: ByteString, probe: Probe): Captures | undefined;
  expand: ReturnType<typeof urlTemplate>;
} {
  const { title, origin, method, query, header, tls, port, exists, to, redirect, deny, ban } = rule;
  if ([to, redirect, deny || ban].filter(Boolean).length > 1) {
    throw new ConfigError(origin, "a rule takes only one of to, redirect and deny");
  }
  if (rule.code !== "301" && !redirect) throw new ConfigError(origin, "code goes only with redirect");
  const conditions: ((request: HttpRequest) => unknown)[] = [];
  const addCondition = (text: string, subject: (request: HttpRequest) => ByteString): void => {
    const test = testOf(text, origin, "text");
    // Cache the last result: a restart, and each file of an archive, tests the same value again.
    let last: ByteString | undefined, matched = false;
    conditions.push((request) => {
      const value = subject(request);
      if (value !== last) {
        matched = test(value, request) !== undefined;
        last = value;
      }
      return matched;
    });
  };
  if (method) addCondition(method, (request) => request.method);
  if (query) addCondition(query, (request) => request.search.slice(1));
  for (const [name, text] of header.map((line) => line.split(/:\s*(.*)/s))) {
    const key = name.toLowerCase();
    if (key === "host") conditions.push(hostCondition(text || "^$", origin));
    else addCondition(text || "^$", (request) => request.header(key) ?? "");
  }
  if (tls !== null) conditions.push(({ peer }) => Boolean(peer.tls) === tls);
  if (port !== null) conditions.push(({ peer }) => peer.localPort === port);
  const test = testOf(title, origin, "path");
  return {
    ...rule,
    isConditional: query !== "" || header.length > 0,
    action: deny || ban ? "deny" : to || redirect ? "divert" : "none",
    covers: (url, request) => test(rule.withQuery ? canonical(url) : url, request) !== undefined,
    expand: urlTemplate(to || redirect, origin, captureCount(title, origin), rule.withQuery ? String : undefined),
    match(request, url, probe) {
      const captures = conditions.every((condition) => condition(request))
        ? test(rule.withQuery ? canonical(url) + request.search : url, request)
        : undefined;
      return captures && (exists === "any" || existsAs(exists, probe(url))) ? captures : undefined;
    },
  };
}

function rewriteHooks(config: Config): Hooks | undefined {
  const rules = rulesOf(config, "rewrite", REWRITE_KEYS).map(compile);
  if (rules.length === 0) return undefined;
  const applyRules: Rewrite = (request, probe, { onMatch, skips } = {}) => {
    let url = decodePath(request.path);
    for (let index = 0, restarts = 0; index < rules.length; index++) {
      const rule = rules[index];
      const captures = skips?.(rule) ? undefined : rule.match(request, url, probe);
      if (!captures) continue;
      const result = rule.expand({ request, captures });
      onMatch?.(rule, () => {
        const outcome = rule.ban ? "ban" : rule.deny ? "deny" : toText(result) || "no change";
        return `${rule.title} (${rule.origin}): ${outcome}`;
      });
      if (rule.ban) throw new Offence("rule", 403, `${rule.origin}: a rewrite rule bans it`);
      if (rule.deny) throw new HttpError(403, `${rule.origin}: a rewrite rule denies it`);
      if (rule.redirect) return { status: Number(rule.code), location: result };
      if (rule.to) {
        const target = result.startsWith("/") ? result : `/${result}`;
        if (hasDotSegment(target.split("?")[0])) {
          throw new HttpError(400, `${rule.origin}: the rewritten path contains . or ..`);
        }
        request = request.rewritten(rule.withQuery || target.includes("?") ? target : target + request.search);
        url = decodePath(request.path);
      }
      if (rule.skip > 0) index += rule.skip;
      else if (rule.then === "stop") break;
      else if (rule.then === "restart") {
        if (++restarts > config.settings.maxInternalRedirects) {
          throw new HttpError(500, `${rule.origin}: the rewrite rules loop`);
        }
        index = -1;
      }
    }
    return request;
  };
  return {
    rewrite: applyRules,
    restrictsOnly: (url, other) =>
      rules.some(({ action, covers }) => action !== "none" && covers(url) && !covers(other)),
  };
}

export const rewrite: Feature = { sections: { rewrite: REWRITE_KEYS }, compileHost: rewriteHooks };
