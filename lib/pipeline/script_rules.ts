/** Turns the settings into rules that say which files are scripts, and what runs them. */

import { ConfigError } from "../config/config_errors.ts";
import { allSections, type Config, type Rule, rulesOf, type Section, valuesAnywhere } from "../config/layer.ts";
import { DEFAULTS, type Key } from "../config/core_settings.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { isBelow, withoutLastSlash } from "../base/slashes.ts";
import { prefixOf } from "../routing/mounts.ts";
import { literalStart, type Matcher, pathPattern } from "../routing/pattern.ts";
import type { Choice, ContentHandler } from "./content_handler.ts";

/** What can make a reply of a file. */
export interface Engines {
  cgi(interpreter?: ByteString): ContentHandler;
  applicationServer(protocol: "fastcgi" | "scgi", rule: Rule<"scgi">): ContentHandler;
  includes(): ContentHandler;
  asIs(): ContentHandler;
  styledXml(xsltproc: ByteString): ContentHandler;
  listing(program: ByteString): ContentHandler;
  modules(): ContentHandler;
  templates(): ContentHandler;
  findProgram(name: string): string | undefined;
}

/** Files whose source is never sent. */
export interface SourceRule {
  readonly matches: Matcher;
  /** The setting that makes them scripts, if one does. */
  readonly key: Key | undefined;
  /** For people: the pattern, and where it was set. */
  readonly rule: string;
  readonly pattern: string;
  readonly isBackend: boolean;
}

export interface PathRule extends SourceRule {
  readonly choice: Choice;
  /** Whether the file itself is run, and so must be executable. */
  readonly runsItself: boolean;
  /** Whether a file that matches and cannot be run may still be plain data, like a style sheet in `/cgi-bin/*`. */
  readonly allowsData: boolean;
}

/** The settings that switch on a language, each with its pattern. */
const LANGUAGES = { php: "phpPattern", modules: "modulePattern", templates: "templatePattern" } as const;
type Language = keyof typeof LANGUAGES;

export interface ScriptRules {
  /** The first that matches decides. */
  readonly byPath: readonly PathRule[];
  readonly byMethod: ReadonlyMap<string, Choice>;
  readonly listing: ContentHandler | undefined;
  readonly scriptDirectories: readonly ByteString[];
  /** Files that a proxy or an application is asked for by their ending, such as `**.php`. */
  readonly ofBackends: readonly SourceRule[];
  /** Languages that do not run here. Their source is sent only where the settings ask for that. */
  readonly withheld: readonly { readonly matches: Matcher; readonly reason: string }[];
}

function chosen({ kind, name, run }: ContentHandler, text: string, origin = "the default"): Choice {
  return { kind, name, run, rule: `${text} (${origin})` };
}

export function scriptRules(config: Config, engines: Engines): ScriptRules {
  const { settings, origins } = config;
  const byPath: PathRule[] = [];

  function program(key: Key, name: string): ByteString {
    const path = engines.findProgram(name);
    if (!path) throw new ConfigError(origins[key] ?? origins.php, `cannot find the program ${name}`);
    return toByteString(path);
  }

  function interpreter(key: Key, name: string): ContentHandler {
    return engines.cgi(program(key, name));
  }

  /** The parts that end in a wildcard go last, since they may let a file pass as data. */
  function add(key: Key | undefined, pattern: string, origin: string | undefined, maker: ContentHandler): void {
    const choice = chosen(maker, pattern, origin);
    const isBackend = maker.kind === "backend";
    const runsItself = key === "cgi" && !settings.cgiInterpreter;
    for (const part of pattern.split("|").sort((a, b) => +a.endsWith("*") - +b.endsWith("*"))) {
      const allowsData = runsItself && part.endsWith("*");
      byPath.push({
        matches: pathPattern(part),
        pattern: part,
        isBackend,
        key,
        rule: choice.rule,
        choice,
        runsItself,
        allowsData,
      });
    }
  }

  for (const protocol of ["fastcgi", "scgi"] as const) {
    for (const rule of rulesOf(config, protocol).filter(({ application }) => !application)) {
      add(keyOfBackend(rule.title), rule.title, rule.origin, engines.applicationServer(protocol, rule));
    }
  }
  for (const [pattern, name] of settings.interpreter) {
    add("interpreter", pattern, origins.interpreter, interpreter("interpreter", name));
  }
  if (settings.php) add("php", settings.phpPattern, origins.phpPattern, interpreter("phpCgi", settings.phpCgi));
  for (const language of ["modules", "templates"] as const) {
    if (!settings[language]) continue;
    if (settings.runAs) {
      throw new ConfigError(origins[language], `${language} run inside the server, so they do not go with run-as`);
    }
    add(language, settings[LANGUAGES[language]], origins[LANGUAGES[language]], engines[language]());
  }
  const scriptDirectories = settings.scriptAlias.map(([prefix]) => prefixOf(prefix));
  for (const prefix of scriptDirectories) {
    const choice = chosen(engines.cgi(), `script-alias ${prefix}`, origins.scriptAlias);
    const matches: Matcher = (path) => isBelow(prefix, path);
    byPath.push({
      matches,
      pattern: "**",
      isBackend: false,
      key: undefined,
      rule: choice.rule,
      choice,
      runsItself: true,
      allowsData: false,
    });
  }
  if (settings.ssi) add("ssi", settings.ssiPattern, origins.ssiPattern, engines.includes());
  if (settings.cgi) {
    const { cgiPattern, cgiInterpreter } = settings;
    const maker = cgiInterpreter ? interpreter("cgiInterpreter", cgiInterpreter) : engines.cgi();
    add("cgi", cgiPattern, origins.cgiPattern, maker);
  }
  if (settings.asIsPattern) add("asIsPattern", settings.asIsPattern, origins.asIsPattern, engines.asIs());
  if (settings.xslt) add("xslt", "**.xml", origins.xslt, engines.styledXml(program("xslt", "xsltproc")));

  const { listingProgram } = settings;
  const listing = listingProgram ? engines.listing(program("listingProgram", listingProgram)) : undefined;
  const byMethod = new Map<string, Choice>();
  for (const [method, name] of settings.methodHandler) {
    byMethod.set(method, chosen(interpreter("methodHandler", name), `method ${method}`, origins.methodHandler));
  }
  return { byPath, byMethod, listing, scriptDirectories, ofBackends: backendRules(config), withheld: withheld(config) };
}

function keyOfBackend(pattern: string): Key | undefined {
  return pattern.includes(".php") ? "php" : undefined;
}

/** A rule's `host` makes no difference: the file is the same under any name. */
function backendRules(config: Config): ScriptRules["ofBackends"] {
  const rules = [
    ...rulesOf(config, "proxy-pass").filter(({ websocketsOnly }) => !websocketsOnly),
    ...[...rulesOf(config, "fastcgi"), ...rulesOf(config, "scgi")].filter(({ application }) => application),
  ];
  // A FastCGI application is told the file at the pattern's literal start, and php-fpm would run that.
  const namedFiles = (title: string): string[] =>
    rulesOf(config, "fastcgi").some((rule) => rule.title === title)
      ? title.split("|").map((part) => toText(withoutLastSlash(literalStart(part)))).filter(Boolean)
      : [];
  return rules.flatMap(({ title, origin }) =>
    [...title.split("|").filter((part) => /\*\.[^*/]+$/.test(part)), ...namedFiles(title)].map((pattern) => ({
      matches: pathPattern(pattern),
      pattern,
      isBackend: true,
      key: keyOfBackend(pattern),
      rule: `${title} (${origin})`,
    }))
  );
}

/** PHP files hold passwords, so they count even on a server that runs none. The others count once they run anywhere. */
function withheld(config: Config): ScriptRules["withheld"] {
  const { settings, origins } = config;
  return (Object.keys(LANGUAGES) as Language[]).flatMap((language) => {
    const runs = isOnAnywhere(config, language);
    const isAskedFor = origins[language] !== undefined && !settings[language];
    if (isAskedFor || !runs && (language !== "php" || settings.anyMode)) return [];
    const patterns = [DEFAULTS[LANGUAGES[language]], ...valuesAnywhere(config, LANGUAGES[language])];
    const reason = runs
      ? `"${language}" is on elsewhere, but not here; ${language} = false here shows the source`
      : "it is PHP source; --php runs it, and --no-php sends it as it is";
    return [{ matches: pathPattern([...new Set(patterns)].join("|")), reason }];
  });
}

export function isOnAnywhere(config: Config, language: Language): boolean {
  const isBackend = ({ kind, title }: Section): boolean =>
    /^(fastcgi|scgi|proxy-pass)$/.test(kind) && title.includes(".php");
  return valuesAnywhere(config, language).includes(true) || language === "php" && allSections(config).some(isBackend);
}
