/** Finds patterns written in another syntax, such as a regular expression, which do not match what they seem to. */

import { withoutLastSlash } from "../../base/slashes.ts";
import { mayOverlap } from "../../compat/common/foreign_patterns.ts";
import { allSections, type GivenValue, type Section, valuesAnywhere } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { isAmong, SCRIPT_PATTERNS } from "../restrictions.ts";
import { rooted } from "./pattern_inclusion.ts";
import { type ConfigScope, itemsOf } from "./scopes.ts";

type Mistake = readonly [sign: RegExp, remedy: string];

const ANY_PATTERN: readonly Mistake[] = [
  [/^[\^!]/, "only a rewrite section takes ^ and !"],
  [/^(['"]).*\1$/, "the quotes are part of it; take them out"],
  [/\{.*,.*\}|\[.*\]|\\\.|\$$|^[^()]*[()][^()]*$/, "the only special characters are ?, *, ** and |"],
];

const PATH_PATTERN: readonly Mistake[] = [
  [/^[a-z]+:\/\//i, "write only the URL's path, without scheme and host"],
  ...ANY_PATTERN,
  [/\\/, "write / between names"],
  [/%[\da-f]{2}/i, "paths are matched after decoding; write the character itself"],
  [/\?[^/]*=/, "a pattern does not see the query; use deny-query, or a rewrite rule's query"],
  [/\/\/|(^|\/)\.\.?(\/|$)/, "paths are matched without //, . and ..; take those out"],
  [/[,;]\s*[*/]|\s\*\*|\s\/|\.\w+\s+\*|\.\w+[,;]\s*\w*\.\w/, "write | between alternatives"],
];

const USER_AGENT: readonly Mistake[] = [
  [/^[\^!]/, "only a rewrite section takes ^ and !"],
  [/\*[,;\s]+\*/, "write | between alternatives"],
  [/^(?!.*(\*\*|\/))/, "it must match the whole header, and * stops at a slash; write **NAME**"],
];

const METHOD: readonly Mistake[] = [[/[,;\s]/, "write | between methods"], [/[a-z]/, "write methods in capitals"]];
const QUERY: readonly Mistake[] = [[/^\?\w+=/, "leave out the leading ?"]];
const HEADER: readonly Mistake[] = [
  [/^[Hh][Oo][Ss][Tt]:\s*(?!!?\^|\s).*[A-Z]/, "write the host in lower case"],
  [/^(user-agent|referer):\s*(?!!?\^|\s)(?!.*(\*\*|\/)).*\*./i, "* stops at a slash; write **"],
];
const EXTENSION: readonly Mistake[] = [[/[*?]/, "write plain extensions, such as exe"]];
const PRESET: readonly Mistake[] = [[
  /^(sql|script)([\s,;|]+(sql|script))+$|^(SQL|Sql|SCRIPT|Script)$/,
  "it is read as a regular expression; give each preset by itself, in lower case",
]];

const PATH_KEYS = ["hide", "forbid", "urlPattern", ...SCRIPT_PATTERNS];

/** The strings in a value that need checking, and the mistakes to look for. */
function subjectsOf({ key, value }: GivenValue): [string[], readonly Mistake[]] {
  if (isAmong(PATH_KEYS, key)) return [itemsOf(value), PATH_PATTERN];
  if (key === "throttle") return [itemsOf(value).flatMap((rule) => itemsOf(rule.trim().split(/\s/)[0])), PATH_PATTERN];
  if (key === "userAgentDeny") return [itemsOf(value), USER_AGENT];
  if (key === "blockedExtensions") return [itemsOf(value), EXTENSION];
  if (key === "denyQuery" || key === "denyBody") return [itemsOf(value), PRESET];
  if (key === "method" || key === "query") return [plainParts(String(value)), key === "method" ? METHOD : QUERY];
  return [[], []];
}

/** The alternatives of a rewrite rule's pattern, which may be negated. A regular expression has none. */
function plainParts(pattern: string): string[] {
  return /^!?\^/.test(pattern) ? [] : itemsOf(pattern.replace(/^!/, ""));
}

/** Detects a file system path in place of a URL path. A short root such as /app is too likely to be a URL as well. */
function documentRootRemedy(text: string, roots: ReadonlySet<string>): string | undefined {
  for (let path = text; path.lastIndexOf("/") > 0; path = path.slice(0, path.lastIndexOf("/"))) {
    if (roots.has(path)) return `write the URL's path, without ${path}`;
  }
}

/** A pattern inside a location is matched against the whole path, not the part below the location. */
function* outsideLocation({ title, layer }: Section): Iterable<string> {
  for (const { key, value, origin } of layer.entries.filter(({ key }) => key === "forbid" || key === "urlPattern")) {
    const parts = itemsOf(value);
    const reaches = (part: string): boolean => mayOverlap(rooted(`${part}|${part}/**`), rooted(title));
    // `*.txt` matches only in the top directory, which `mayOverlap` cannot tell.
    const isInside = (part: string): boolean =>
      /^\*[^*/]*$/.test(part) ? itemsOf(rooted(title)).some((own) => !/^\/[^*?]*\//.test(own)) : reaches(part);
    if (parts.length === 0 || parts.some(isInside)) continue;
    yield `${origin}: ${nameOf(key)} "${value}" matches nothing in "${title}": write the whole path, or start with **`;
  }
}

export function* unmatchablePatterns([{ config }]: readonly ConfigScope[]): Iterable<string> {
  const roots = new Set(valuesAnywhere(config, "directory").map(withoutLastSlash));
  function* check(origin: string, name: string, texts: string[], mistakes: readonly Mistake[]): Iterable<string> {
    for (const text of texts) {
      let [, remedy] = mistakes.find(([sign]) => sign.test(text)) ?? [];
      if (mistakes === PATH_PATTERN) remedy ??= documentRootRemedy(text, roots);
      if (remedy) yield `${origin}: ${name} "${text}" will not match as meant: ${remedy}`;
    }
  }

  const sections = allSections(config);
  for (const entry of [...config.entries ?? [], ...sections.flatMap(({ layer }) => layer.entries)]) {
    yield* check(entry.origin, nameOf(entry.key), ...subjectsOf(entry));
  }
  for (const section of sections) {
    const { kind, title, origin, layer } = section;
    if (kind === "location") yield* outsideLocation(section);
    if (kind === "rewrite") yield* check(layer.origins.header, "header", itemsOf(layer.values.header), HEADER);
    if (kind === "server" || kind === "host" || layer.values.withQuery) continue;
    yield* check(origin, kind, plainParts(title), PATH_PATTERN);
  }
}
