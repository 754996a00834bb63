/** FastCGI and SCGI backends, for files that match a pattern or for whole applications. */

import { withoutLastSlash } from "../../base/slashes.ts";
import { rulesOf } from "../../config/layer.ts";
import type { GatewaySettings, ScriptContext } from "../../gateway/settings.ts";
import { chosenBy, type ContentHandler } from "../../pipeline/content_handler.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import type { Feature, Hooks } from "../../pipeline/feature.ts";
import { backendSources, namesPhp, scriptRules } from "../../pipeline/script_rules.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import { literalStart, pathPattern } from "../../routing/pattern.ts";
import { applicationServer } from "./application_server.ts";
import { type ApplicationRule, FASTCGI_KEYS, SCGI_KEYS } from "./settings.ts";

/** Mounts the application at the prefix: that is its SCRIPT_NAME, and the rest of the URL is its PATH_INFO. */
function mountedAt(prefix: ByteString, call: ScriptContext): ScriptContext {
  const url = call.url.startsWith(`${prefix}/`) || call.url === prefix
    ? prefix
    : prefix.slice(0, prefix.lastIndexOf("/"));
  const { target } = call;
  const pathInfo = call.url.slice(url.length);
  if (target.kind === "file" && target.url === url) return { ...call, target: { ...target, pathInfo } };
  const isRefused = target.kind === "forbidden" || target.kind === "hidden";
  // PHP would run a file that tavi refuses. For a missing path, it would walk up to a file above it.
  const leadsToOtherFile = isRefused || (target.kind === "file" && url.startsWith(`${target.url}/`));
  // The client controls which entry the full URL resolves to, so SCRIPT_FILENAME must not come from that entry.
  let { entry } = target;
  while (!entry.stat && entry.parent) entry = entry.parent;
  return { ...call, target: { ...target, kind: "missing", entry, url, path: leadsToOtherFile ? "" : url, pathInfo } };
}

function compile(
  protocol: "fastcgi" | "scgi",
  rules: readonly ApplicationRule[],
  context: FeatureContext,
): Hooks | undefined {
  if (rules.length === 0) return undefined;
  const [forFiles, applications] = [false, true].map((kind) => rules.filter(({ application }) => application === kind));
  const prefixOf = (part: string): ByteString => withoutLastSlash(literalStart(part));
  const routes = applications.flatMap((rule) => {
    const server = applicationServer(protocol, rule, context);
    return rule.title.split("|").map((part) => {
      const prefix = prefixOf(part);
      const handler: ContentHandler<GatewaySettings> = {
        ...server,
        run: (call) => server.run(mountedAt(prefix, call)),
      };
      return { matches: pathPattern(part), handler: chosenBy(handler, rule.title, rule.origin) };
    });
  });
  // An application's SCRIPT_FILENAME is the file at the pattern's literal prefix, and php-fpm would run that file.
  const namedFiles = ({ title }: ApplicationRule): string[] =>
    protocol === "fastcgi" ? title.split("|").map((part) => toText(prefixOf(part))).filter(Boolean) : [];
  return {
    allowsFastPath: true,
    indexFiles: protocol === "fastcgi" && rules.some(({ title }) => namesPhp(title)) ? { "index.php": 1 } : {},
    claim: routes.length > 0 ? (_request, url) => routes.find(({ matches }) => matches(url))?.handler : undefined,
    scripts: {
      byPath: forFiles.flatMap((rule) =>
        scriptRules(rule.title, rule.origin, applicationServer(protocol, rule, context), {
          key: namesPhp(rule.title) ? "php" : undefined,
          isBackend: true,
        })
      ),
      ofBackends: applications.flatMap((rule) => backendSources(rule, namedFiles(rule))),
    },
  };
}

export const fastcgi: Feature = {
  sections: { fastcgi: FASTCGI_KEYS },
  compileHost: (config, context) => compile("fastcgi", rulesOf(config, "fastcgi", FASTCGI_KEYS), context),
};

export const scgi: Feature = {
  sections: { scgi: SCGI_KEYS },
  compileHost: (config, context) => compile("scgi", rulesOf(config, "scgi", SCGI_KEYS), context),
};
