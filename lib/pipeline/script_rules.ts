/** How features say which files are scripts. */

import { allSections, type Config, type Section, settingOrigin, settingValue } from "../config/layer.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { type Matcher, pathPattern } from "../routing/pattern.ts";
import { chosenBy, type ContentHandler } from "./content_handler.ts";

/** Files whose source is never sent. */
export interface SourceRule {
  readonly matches: Matcher;
  /** One alternative of the pattern. */
  readonly pattern: string;
  /** For messages: the whole pattern, and where it was set. */
  readonly rule: string;
  /** The setting that makes them scripts, if one does. */
  readonly key?: string;
  /** Whether a backend runs them. No location can switch that off. */
  readonly isBackend?: boolean;
  /** Whether they are documents, which another URL may send unprocessed. */
  readonly isDocument?: boolean;
}

export interface ScriptRule extends SourceRule {
  readonly handler: ContentHandler;
  /** Whether the file itself is run, and so must be executable. */
  readonly runsItself?: boolean;
  /** Whether a matching file that is not a program is served as data, like a style sheet in `/cgi-bin/*`. */
  readonly allowsData?: boolean;
}

/** Files that no client may write, although nothing runs them here. With a `reason`, they are not sent either. */
interface WithheldRule {
  readonly matches: Matcher;
  readonly reason?: string;
}

export interface ScriptRules {
  /** The first that matches decides. */
  readonly byPath: readonly ScriptRule[];
  /** Handlers by request method, for a target that is not a script. */
  readonly byMethod: readonly (readonly [method: string, handler: ContentHandler])[];
  /** The URL prefixes below which everything is a script. */
  readonly directories: readonly ByteString[];
  /** The source files of scripts that a backend runs. */
  readonly ofBackends: readonly SourceRule[];
  readonly withheld: readonly WithheldRule[];
}

/** Makes a rule for each alternative of a pattern. Those that end in a wildcard go last, since they may allow data. */
export function scriptRules(
  pattern: string,
  origin: string | undefined,
  handler: ContentHandler,
  traits: Pick<ScriptRule, "key" | "isBackend" | "isDocument" | "runsItself">,
): ScriptRule[] {
  const chosen = chosenBy(handler, pattern, origin);
  return pattern.split("|").sort((a, b) => +a.endsWith("*") - +b.endsWith("*")).map((part) => ({
    ...traits,
    matches: pathPattern(part),
    pattern: part,
    rule: chosen.rule!,
    handler: chosen,
    allowsData: traits.runsItself && part.endsWith("*"),
  }));
}

/** Whether a backend's pattern is meant for PHP files. */
export function namesPhp(pattern: string): boolean {
  return pattern.includes(".php");
}

/** Rules for the files that a backend's pattern matches by extension, such as `**.php`, and for `others`. */
export function backendSources(
  { title, origin }: Pick<Section, "title" | "origin">,
  others: readonly string[] = [],
): SourceRule[] {
  return [...title.split("|").filter((part) => /\*\.[^*/]+$/.test(part)), ...others].map((pattern) => ({
    matches: pathPattern(pattern),
    pattern,
    rule: `${title} (${origin})`,
    key: namesPhp(pattern) ? "php" : undefined,
    isBackend: true,
  }));
}

/** A script language that a setting enables, with its file patterns from the whole configuration. */
export class ScriptLanguage {
  private readonly matches: Matcher;

  /** `others` is a pattern for more files in the language. */
  constructor(
    config: Config,
    private readonly key: string,
    patternKey: string,
    readonly runsAnywhere: boolean,
    others = "",
  ) {
    const patterns = [
      others,
      config.table[patternKey].default,
      settingValue(config, patternKey),
      ...allSections(config).map(({ layer }) => layer.values[patternKey] ?? ""),
    ];
    this.matches = pathPattern([...new Set(patterns)].join("|"));
  }

  /** Hosts can share files. So the source is sent only where the settings explicitly switch the language off. */
  withheld(
    config: Config,
    reason = `"${this.key}" is on elsewhere, but not here; ${this.key} = false here shows the source`,
  ): WithheldRule[] {
    const isAskedFor = settingOrigin(config, this.key) !== undefined && !settingValue(config, this.key);
    return isAskedFor ? [] : [{ matches: this.matches, reason }];
  }
}
