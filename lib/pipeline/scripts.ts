/** The script rules of one location. They match the file's real path, never the URL's spelling. */

import { isBelow } from "../base/slashes.ts";
import type { Config } from "../config/layer.ts";
import { type Entry, Memo } from "../fs/entry.ts";
import { isExecutable, looksLikeProgram } from "../fs/modes.ts";
import type { Target } from "../fs/path_resolver.ts";
import { HttpError } from "../http/http_errors.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Matcher } from "../routing/pattern.ts";
import type { ContentHandler } from "./content_handler.ts";
import type { ScriptRule, ScriptRules, SourceRule } from "./script_rules.ts";

export class Scripts {
  /** Marks a file that these rules may send, because it runs under no other URL either. */
  readonly isPlainEverywhere = new Memo<true>();
  private readonly rules: Omit<ScriptRules, "byMethod">;
  /** Caches the path under which a file is not a script, so that later requests skip the matching. */
  private readonly plainAt = new Memo<ByteString>();

  private readonly byMethod: ReadonlyMap<string, ContentHandler>;
  /** The methods that have a handler of their own. */
  readonly methods: readonly string[];

  constructor(private readonly config: Config, parts: readonly Partial<ScriptRules>[]) {
    const all = <Key extends keyof ScriptRules>(key: Key): ScriptRules[Key] =>
      parts.flatMap((part) => [...part[key] ?? []]) as never;
    this.rules = {
      byPath: all("byPath"),
      directories: all("directories"),
      ofBackends: all("ofBackends"),
      withheld: all("withheld"),
    };
    this.byMethod = new Map(all("byMethod"));
    this.methods = [...this.byMethod.keys()];
  }

  /** Undefined if the target is not a script. Throws for a script that may not run, so its source is never sent. */
  choose(method: string, target: Target, sitePrefix: ByteString): ContentHandler | undefined {
    if (target.kind === "hidden" || target.kind === "forbidden") return undefined;
    const script = target.kind === "file" ? this.forFile(target, sitePrefix) : undefined;
    if (script) return script;
    const { byMethod, rules: { directories } } = this;
    if (byMethod.size > 0 && byMethod.has(method)) return byMethod.get(method);
    if (target.kind === "directory" && directories.some((prefix) => isBelow(prefix, target.path))) {
      throw new HttpError(403, "a directory of scripts is not listed");
    }
    return undefined;
  }

  /** Whether any of these paths matches a rule, even if no file exists. `running` counts only rules that run it. */
  covers(
    { url, path, pathInRoot }: Pick<Target, "url" | "path" | "pathInRoot">,
    sitePrefix: ByteString,
    { running = false } = {},
  ): boolean {
    const names = [...new Set([url, path, pathInRoot, sitePrefix + path])].flatMap((name) => [name, fold(name)]);
    const { byPath, ofBackends, withheld } = this.rules;
    return [...byPath, ...ofBackends, ...withheld.filter(({ reason }) => !running || !reason)].some(({ matches }) =>
      names.some(matches)
    );
  }

  /** The rule that would run a file at this path. `file` is called only if its mode matters. */
  ruleFor(path: ByteString, sitePrefix: ByteString, file: () => Entry): SourceRule | undefined {
    const isFor = (rule: SourceRule): boolean => matchesPath(rule, path, sitePrefix);
    const isProgram = (entry: Entry): boolean => entry.stat?.kind === "file" && isExecutable(entry);
    return this.rules.byPath.find((rule) => isFor(rule) && (!rule.allowsData || isProgram(file()))) ??
      this.rules.ofBackends.find(isFor);
  }

  /** The rule, if any, that would run a new file in a directory without an execute bit. */
  interpreterIn(directory: ByteString): SourceRule | undefined {
    return [...this.rules.byPath.filter(({ runsItself }) => !runsItself), ...this.rules.ofBackends]
      .find(({ matches, pattern }) => matches(`${directory}a${pattern.split(/[*?]/).at(-1)}`));
  }

  private forFile({ entry, url, path }: Target, sitePrefix: ByteString): ContentHandler | undefined {
    if (url === path && entry.getMemo(this.plainAt) === path) return undefined;
    const rule = this.rules.byPath.find((rule) => matchesPath(rule, path, sitePrefix));
    if (rule && (!rule.runsItself || isExecutable(entry))) {
      const { userDirectory, userScripts } = this.config.settings;
      if (userDirectory && path.startsWith("/~")) {
        if (!userScripts) throw new HttpError(403, "a user's script; see user-scripts");
        if (rule.handler.runsInProcess) throw new HttpError(403, "a user's code never runs inside the server");
      }
      return rule.handler;
    }
    if (rule && containsSource(rule, entry)) {
      throw new HttpError(403, "it is a script, but not executable; chmod +x it");
    }
    const folded = fold(path);
    const isFor = ({ matches }: { matches: Matcher }): boolean => matches(path) || matches(folded) || matches(url);
    const withheld = this.rules.withheld.find((rule) => rule.reason && isFor(rule));
    if (withheld) throw new HttpError(403, withheld.reason);
    const ofBackend = this.rules.ofBackends.find(isFor);
    if (ofBackend) throw new HttpError(403, `it is the source of a backend's script, by ${ofBackend.rule}`);
    if (this.rules.byPath.some((rule) => (rule.matches(url) || rule.matches(folded)) && containsSource(rule, entry))) {
      throw new HttpError(403, "it is named like a script, but its real path matches no script pattern");
    }
    if (path === entry.path && entry.getMemo(this.plainAt) === undefined) entry.setMemo(this.plainAt, entry.path);
    return undefined;
  }
}

function matchesPath({ matches }: SourceRule, path: ByteString, sitePrefix: ByteString): boolean {
  return matches(path) || (sitePrefix !== "" && matches(sitePrefix + path));
}

const COPY_SUFFIX = /(\.(gz|br|zst|bak|backup|orig|old|dist|save|swp|tmp)|~){1,3}$/;

/** Maps a path to the script whose source it may reveal: `/INDEX.PHP.` on FAT, or a compressed or backup copy. */
export function fold(path: ByteString): ByteString {
  let end = path.length;
  while (path[end - 1] === "." || path[end - 1] === " ") end--;
  return path.slice(0, end).toLowerCase().replace(/\/#([^/]*)#$/, "/$1").replace(COPY_SUFFIX, "");
}

function containsSource(rule: ScriptRule, file: Entry): boolean {
  return !rule.allowsData || looksLikeProgram(file);
}
