/**
 * How tavi emulates another server: each of its options is translated into tavi's statements. This folder has the
 * helpers that dialects and importers share.
 */

import { ConfigError, suggestion } from "../../config/config_errors.ts";
import type { Statement } from "../../config/syntax.ts";
import { meaningfulLines } from "../../config/text_file.ts";
import { parseBoolean } from "../../config/values.ts";

export interface TranslationContext {
  readonly workingDirectory: string;
  /** The document root, for options that name files by their absolute path. */
  readonly directory: string;
}

/** Collects the statements that an option translates to. */
export class Translation {
  /** `subject` is the directive's name, which prefixes warnings and notes. */
  constructor(
    readonly origin: string,
    readonly context: TranslationContext,
    readonly statements: Statement[] = [],
    private readonly subject = "",
  ) {}

  /** Returns a translation that adds to the same statements, with another origin. */
  at(origin: string, subject = ""): Translation {
    return new Translation(origin, this.context, this.statements, subject);
  }

  set(name: string, value: string | readonly string[]): this {
    this.statements.push({ kind: "assignment", name, value, origin: this.origin });
    return this;
  }

  setAll(values: Readonly<Record<string, string | readonly string[]>>): void {
    for (const [name, value] of Object.entries(values)) this.set(name, value);
  }

  /** Replaces a pattern, as the other server does. With `set`, repeated patterns would accumulate. */
  replace(name: string, value: string): this {
    return this.set(name, "").set(name, value);
  }

  append(name: string, value: string | readonly string[]): this {
    this.statements.push({ kind: "assignment", name, value, appends: true, origin: this.origin });
    return this;
  }

  /** Returns the translation of the section's body. */
  section(name: string, title: string): Translation {
    const inner = new Translation(this.origin, this.context, [], this.subject);
    this.statements.push({ kind: "block", name, title, body: inner.statements, origin: this.origin });
    return inner;
  }

  warn(text: string): void {
    this.statements.push({ kind: "warning", text: this.about(text), origin: this.origin });
  }

  note(text: string): void {
    this.statements.push({ kind: "note", text: this.about(text), origin: this.origin });
  }

  /** Reports an access restriction that cannot be translated. The import then fails, unless it is forced. */
  cannotKeep(text: string): void {
    this.statements.push({ kind: "warning", dropsRestriction: true, text: this.about(text), origin: this.origin });
  }

  refuse(cause: string): never {
    throw new ConfigError(this.origin, this.about(cause));
  }

  private about(text: string): string {
    return this.subject ? `${this.subject}: ${text}` : text;
  }
}

interface ForeignOption {
  readonly takesValue: boolean;
  translate(value: string, out: Translation): unknown;
}

export type Options = Readonly<Record<string, ForeignOption>>;

interface ConfigFormat {
  recognises(text: string): boolean;
  read(text: string, file: string, context: TranslationContext): Statement[];
}

export interface Dialect {
  readonly name: string;
  /** Sets the server's defaults. `hasFile` says whether a configuration file is read. */
  defaults(out: Translation, facts: { readonly ident: string; readonly hasFile: boolean }): void;
  /** Its default configuration file. A relative path is resolved against the executable's directory. */
  file?(ident: string): string;
  /** If this is missing, its files are in tavi's format. */
  readonly format?: ConfigFormat;
  /** Flags that conflict with tavi's, and so apply only when tavi emulates this server. */
  readonly flags?: Options;
  /** Flags that conflict with nothing, and so are always accepted. */
  readonly words?: Options;
}

export function isYes(value: string, out: Translation): boolean {
  return parseBoolean(value) ?? out.refuse(`expected yes or no, not "${value}"`);
}

/** Finds a key of `table` case-insensitively. An exact match is preferred. */
export function keyFor(table: object, name: string): string | undefined {
  const keys = Object.keys(table);
  return keys.includes(name) ? name : keys.find((key) => key.toLowerCase() === name.toLowerCase());
}

export function valued(translate: ForeignOption["translate"]): ForeignOption {
  return { takesValue: true, translate };
}

/** An option that is one of tavi's settings under another name. */
export function renamed(name: string): ForeignOption {
  return valued((value, out) => out.set(name, value));
}

/** An option without a value. */
export function sets(name: string, value: string): ForeignOption {
  return { takesValue: false, translate: (_, out) => out.set(name, value) };
}

export function ignored(what: string): ForeignOption {
  return valued((_, out) => out.warn(`this has no effect: ${what}`));
}

export function translate(
  options: Options,
  name: string,
  value: string | undefined,
  origin: string,
  context: TranslationContext,
): Statement[] {
  const out = new Translation(origin, context);
  const known = keyFor(options, name);
  if (known === undefined) return out.refuse(`unknown option "${name}"${suggestion(name, Object.keys(options))}`);
  const option = options[known];
  if (option.takesValue !== (value !== undefined)) {
    out.refuse(`"${name}" ${option.takesValue ? "needs a" : "takes no"} value`);
  }
  option.translate(value ?? "", out);
  return out.statements;
}

/** The file format of mongoose and shttpd: each line has an option, and the rest of the line is its value. */
export function wordFormat(options: Options, shared: readonly string[]): ConfigFormat {
  const own = Object.keys(options).filter((name) => !shared.includes(name));
  const signature = new RegExp(String.raw`^[ \t]*(${own.join("|")})[ \t]+(?!\+?=)[^\s{]`, "im");
  return {
    recognises: (text) => signature.test(text),
    read: (text, file, context) =>
      meaningfulLines(text, file, { trailingComments: false }).flatMap(({ text, origin }) => {
        const [name, value] = text.split(/\s+(.*)/s);
        return translate(options, name, value, origin, context);
      }),
  };
}
