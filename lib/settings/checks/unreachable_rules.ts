/** Rules and sections that a request never gets to, because an earlier one decides or another name leads past them. */

import { isEmpty, type Rule, rulesOf, sectionsOf } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { PROXY_KEYS } from "../../features/proxy/settings.ts";
import { REWRITE_KEYS } from "../../features/rewrite/settings.ts";
import { covers, type Network, parseAddressRule } from "../../ip/addresses.ts";
import type { FullConfig } from "../mod.ts";
import { ADDRESS_LISTS, GUARDING_KEYS } from "../restrictions.ts";
import { includes, includesPaths } from "./pattern_inclusion.ts";
import { type ConfigScope, itemsOf, sitesOf } from "./scopes.ts";

function contains(wide: Network, narrow: Network): boolean {
  return wide === "all" || narrow !== "all" && covers(wide, narrow) && wide.mask <= narrow.mask;
}

function* addressRules({ settings, origins }: FullConfig): Iterable<string> {
  for (const key of ADDRESS_LISTS) {
    const rules = settings[key].map((text) => parseAddressRule({ text, origin: origins[key] ?? "" }));
    for (const [index, { allows, networks, text, origin }] of rules.entries()) {
      // Lists are often closed with a "deny from all" that changes nothing.
      for (const network of allows ? [] : networks.filter((network) => network !== "all")) {
        const first = rules.slice(0, index).find((rule) => rule.networks.some((wide) => contains(wide, network)));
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
  // With jumps, the order says too little.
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
  for (const [index, { title, origin, layer }] of hosts.entries()) {
    for (const name of itemsOf(title.toLowerCase())) {
      const first = hosts.slice(0, index).find((host) => includes(host.title.toLowerCase(), name));
      if (!first) continue;
      yield `${origin}: this section never applies to "${name}", because ${first.origin} matches first; ` +
        "join the two, or put the narrower one first";
    }
    const key = GUARDING_KEYS.find((key) => !isEmpty(layer.values[key]) && isEmpty(config.settings[key]));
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

/** `hide` is about files, and a proxy answers before the disk is asked. */
function* hiddenBehindProxy(config: FullConfig): Iterable<string> {
  const proxies = rulesOf(config, "proxy-pass", PROXY_KEYS).filter(({ host, websocketsOnly }) =>
    !host && !websocketsOnly
  );
  for (const part of itemsOf(config.settings.hide).filter((part) => part !== "**")) {
    const proxy = proxies.find(({ title }) => includesPaths(title, part));
    if (proxy) {
      yield `${config.origins.hide}: hide "${part}" does not hold for the proxy at ${proxy.origin}; use forbid`;
    }
  }
}

export function* unreachableRules(scopes: readonly ConfigScope[]): Iterable<string> {
  yield* serverSections(scopes[0].config);
  for (const { config } of scopes) yield* addressRules(config);
  for (const { kind, config } of sitesOf(scopes)) {
    yield* rewriteRules(config);
    yield* hiddenBehindProxy(config);
    if (kind !== "host") yield* hostSections(config);
  }
}
