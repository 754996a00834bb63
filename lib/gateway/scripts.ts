/** Decides whether a target is a script, and what runs it. It goes by the real file, never by the URL's spelling. */

import { ConfigError } from "../config/errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import type { Key } from "../config/settings.ts";
import { HttpError } from "../http/errors.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import type { Target } from "../site/door.ts";
import { type Entry, Memo } from "../site/entry.ts";
import { isExecutable, looksLikeProgram } from "../site/modes.ts";
import { isBelow, prefixOf } from "../site/mounts.ts";
import { type Matcher, pathPattern } from "../site/pattern.ts";

export interface Script {
  /** The program that is given the file; without one, the file is run itself. */
  readonly interpreter: ByteString | undefined;
  /** For people: the rule, and where it was set. */
  readonly rule: string;
}

interface Rule extends Script {
  readonly matches: Matcher;
  /** Whether a file that matches and cannot be run may still be plain data, like a style sheet in `/cgi-bin/*`. */
  readonly allowsData: boolean;
}

export class Scripts {
  private readonly rules: Rule[] = [];
  private readonly byMethod: ReadonlyMap<string, Script>;
  private readonly isPhpElsewhere: Matcher | undefined;
  private readonly scriptDirectories: readonly ByteString[];
  /** The path under which a file was found to be no script, so that the next request need not match it again. */
  private readonly plainAt = new Memo<ByteString>();

  constructor(private readonly config: Config, findProgram: (name: string) => string | undefined) {
    const { settings, origins } = config;
    const describe = (key: Key, text: string): string => `${text} (${origins[key] ?? "the default"})`;
    const program = (key: Key, name: string): ByteString => {
      const path = findProgram(name);
      if (!path) throw new ConfigError(origins[key] ?? origins.php, `cannot find the program ${name}`);
      return toByteString(path);
    };
    const add = (key: Key, pattern: string, interpreter?: ByteString): void => {
      const parts = pattern.split("|").sort((a, b) => +a.endsWith("*") - +b.endsWith("*"));
      const rule = describe(key, pattern);
      this.rules.push(
        ...parts.map((part) => ({
          matches: pathPattern(part),
          interpreter,
          rule,
          allowsData: !interpreter && part.endsWith("*"),
        })),
      );
    };

    for (const [pattern, name] of settings.interpreter) add("interpreter", pattern, program("interpreter", name));
    if (settings.php) add("phpPattern", settings.phpPattern, program("phpCgi", settings.phpCgi));
    if (!origins.php && valuesAnywhere(config, "php").includes(true)) {
      this.isPhpElsewhere = pathPattern(settings.phpPattern);
    }
    this.scriptDirectories = settings.scriptAlias.map(([prefix]) => prefixOf(prefix));
    for (const prefix of this.scriptDirectories) {
      const rule = describe("scriptAlias", `script-alias ${prefix}`);
      this.rules.push({ matches: (path) => isBelow(prefix, path), interpreter: undefined, rule, allowsData: false });
    }
    if (settings.cgi) {
      add(
        "cgiPattern",
        settings.cgiPattern,
        settings.cgiInterpreter ? program("cgiInterpreter", settings.cgiInterpreter) : undefined,
      );
    }
    this.byMethod = new Map(settings.methodHandler.map(([method, name]) => [
      method,
      { interpreter: program("methodHandler", name), rule: describe("methodHandler", `method ${method}`) },
    ]));
  }

  get methods(): string[] {
    return [...this.byMethod.keys()];
  }

  /** Nothing for a target that is no script. One that is, but may not run, is refused: its source is never sent. */
  choose(method: string, target: Target, sitePrefix: ByteString): Script | undefined {
    if (target.kind === "hidden" || target.kind === "forbidden") return undefined;
    const script = target.kind === "file" ? this.forFile(target, sitePrefix) : undefined;
    if (script || this.byMethod.size > 0 && this.byMethod.has(method)) return script ?? this.byMethod.get(method);
    if (target.kind === "directory" && this.scriptDirectories.some((prefix) => isBelow(prefix, target.path))) {
      throw new HttpError(403, "a directory of scripts is not listed");
    }
    return undefined;
  }

  private forFile({ entry, url, path }: Target, sitePrefix: ByteString): Script | undefined {
    if (url === path && entry.recall(this.plainAt) === path) return undefined;
    const rule = this.rules.find(({ matches }) => matches(path) || (sitePrefix !== "" && matches(sitePrefix + path)));
    if (rule && (rule.interpreter || isExecutable(entry))) {
      const { userDirectory, userScripts } = this.config.settings;
      if (userDirectory && !userScripts && path.startsWith("/~")) {
        throw new HttpError(403, "a user's script; see user-scripts");
      }
      return rule;
    }
    if (rule && holdsSource(rule, entry)) throw new HttpError(403, "it is a script, but not executable; chmod +x it");
    if (this.isPhpElsewhere?.(path)) {
      throw new HttpError(403, "PHP is on elsewhere, but not here; php = false here shows its source");
    }
    // A FAT card opens index.php for /INDEX.PHP. too; and a compressed or a backup copy holds the same source.
    const folded = path.toLowerCase().replace(/(\.(gz|br|zst|bak|orig)|~)?[. ]*$/, "");
    if (this.rules.some((rule) => (rule.matches(url) || rule.matches(folded)) && holdsSource(rule, entry))) {
      throw new HttpError(403, "it is named like a script, but its real path matches no script pattern");
    }
    if (path === entry.path && entry.recall(this.plainAt) === undefined) entry.remember(this.plainAt, entry.path);
    return undefined;
  }
}

function holdsSource(rule: Rule, file: Entry): boolean {
  return !rule.allowsData || looksLikeProgram(file);
}
