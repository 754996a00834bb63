/** Finds rules and sections that never apply, because an earlier one matches first or another name bypasses them. */

import { isEmpty, type Rule, rulesOf, sectionsOf } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { PROXY_KEYS } from "../../features/proxy/settings.ts";
import { REWRITE_KEYS } from "../../features/rewrite/settings.ts";
import { covers, type Network, parseAddressRule } from "../../ip/addresses.ts";
import type { FullConfig } from "../mod.ts";
import { ADDRESS_LISTS, READER_KEYS } from "../restrictions.ts";
import { includes, includesPaths } from "./pattern_inclusion.ts";
import { type ConfigScope, itemsOf, sitesOf } from "./scopes.ts";

function contains(wide: Network, narrow: Network): boolean {
  return wide === "all" || narrow !== "all" && covers(wide, narrow) && wide.mask <= narrow.mask;
}

function* addressRules({ config: { settings, origins }, outer }: ConfigScope): Iterable<string> {
  for (const key of ADDRESS_LISTS) {
    if (settings[key] === outer?.config.settings[key]) continue;
    const rules = settings[key].map((text) => parseAddressRule({ text, origin: origins[key] ?? "" }));
    // Only a deny that follows an allow can be shadowed. This skips a long blocklist that precedes the allows.
    const firstAllow = rules.findIndex(({ allows }) => allows);
    if (firstAllow < 0) continue;
    for (const { allows, networks, text, origin } of rules.slice(firstAllow)) {
      // Lists often end with a redundant "deny from all".
      for (const network of allows ? [] : networks.filter((network) => network !== "all")) {
        const first = rules.find((rule) => rule.networks.some((wide) => contains(wide, network)));
        if (!first?.allows) continue;
        yield `${origin}: in "${nameOf(key)}", "${first.text}" decides before "${text}"; put the deny first`;
      }
    }
  }
}

function endsEveryMatch(rule: Rule<typeof REWRITE_KEYS>): boolean {
  const { method, query, header, tls, port, exists, withQuery, title, redirect, deny, ban } = rule;
  const isConditional = method || query || header.length > 0 || tls !== null || port !== null || exists !== "any";
  return !isConditional && !withQuery && !/^[!^]/.test(title) && rule.then === "stop" && !redirect && !deny && !ban;
}

function* rewriteRules(config: FullConfig): Iterable<string> {
  const rules = rulesOf(config, "rewrite", REWRITE_KEYS);
  // With `skip`, the order alone does not show which rules are reached.
  if (rules.some(({ skip }) => skip > 0)) return;
  for (const [index, { deny, ban, title, origin }] of rules.entries()) {
    if (!deny && !ban) continue;
    const paths = /^[!^]/.test(title) ? "**" : title;
    const first = rules.slice(0, index).find((rule) => endsEveryMatch(rule) && includesPaths(rule.title, paths));
    if (first) {
      yield `${origin}: this rule is never reached, because ${first.origin} stops first; put it before that one`;
    }
  }
}

function* hostSections(config: FullConfig): Iterable<string> {
  const hosts = sectionsOf(config, "host");
  const { virtualHost, defaultHost } = config.settings;
  const servesOtherNames = config.origins.directory !== undefined && !virtualHost && !defaultHost &&
    !hosts.some(({ title }) => includes(title, "*"));
  // Names without wildcards are looked up in a map, to avoid comparing every pair of hosts.
  const exactNames = new Map<string, number>();
  const wildcards: [pattern: string, index: number][] = [];
  for (const [index, { title, origin, layer }] of hosts.entries()) {
    for (const name of itemsOf(title.toLowerCase())) {
      const byWildcard = wildcards.find(([pattern]) => includes(pattern, name))?.[1];
      const first = Math.min(exactNames.get(name) ?? index, byWildcard ?? index);
      if (/[*?]/.test(name)) wildcards.push([name, index]);
      else exactNames.set(name, first);
      if (first === index) continue;
      yield `${origin}: this section never applies to "${name}", because ${hosts[first].origin} matches first; ` +
        "join the two, or put the narrower one first";
    }
    const key = READER_KEYS.find((key) => !isEmpty(layer.values[key]) && isEmpty(config.settings[key]));
    const directory = layer.values.directory ?? config.settings.directory;
    if (!key || !servesOtherNames || directory !== config.settings.directory || layer.values.dataDirectory) continue;
    yield `${layer.origins[key]}: any other host name gets the same directory without "${nameOf(key)}"; ` +
      "give this host a directory of its own, or set default-host";
  }
}

function* serverSections(config: FullConfig): Iterable<string> {
  const servers = sectionsOf(config, "server");
  for (const server of servers) {
    const first = servers.find(({ title }) => title === server.title)!;
    if (first === server) continue;
    yield `${server.origin}: this is a second server, and adds nothing to "${server.title}" at ${first.origin}; ` +
      "join the two, or rename one";
  }
}

/** `hide` applies only to files, and a proxy handles the request before any file lookup. */
function* hiddenBehindProxy(config: FullConfig): Iterable<string> {
  const proxies = rulesOf(config, "proxy-pass", PROXY_KEYS).filter(({ host, websocketsOnly }) =>
    !host && !websocketsOnly
  );
  for (const part of itemsOf(config.settings.hide).filter((part) => part !== "**")) {
    const proxy = proxies.find(({ title }) => includesPaths(title, part));
    if (proxy) {
      yield `${config.origins.hide}: hide "${part}" does not apply to the proxy at ${proxy.origin}; use forbid`;
    }
  }
}

export function* unreachableRules(scopes: readonly ConfigScope[]): Iterable<string> {
  yield* serverSections(scopes[0].config);
  for (const scope of scopes) yield* addressRules(scope);
  for (const { kind, config } of sitesOf(scopes)) {
    yield* rewriteRules(config);
    yield* hiddenBehindProxy(config);
    if (kind !== "host") yield* hostSections(config);
  }
}
