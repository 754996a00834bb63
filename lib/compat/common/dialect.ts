/** What it takes to stand in for another server: its options, each as a translation into our own statements. */

import { ConfigError, suggestion } from "../../config/config_errors.ts";
import type { Statement } from "../../config/syntax.ts";
import { meaningfulLines } from "../../config/text_file.ts";
import { parseBoolean } from "../../config/values.ts";

export interface TranslationContext {
  readonly workingDirectory: string;
  /** The directory that will be served, for options that name files by their full path. */
  readonly directory: string;
}

/** Collects the statements that one option stands for. */
export class Translation {
  /** `subject` is the directive that remarks are about. */
  constructor(
    readonly origin: string,
    readonly context: TranslationContext,
    readonly statements: Statement[] = [],
    private readonly subject = "",
  ) {}

  /** Adds to the same statements, for another line. */
  at(origin: string, subject = ""): Translation {
    return new Translation(origin, this.context, this.statements, subject);
  }

  set(name: string, value: string | readonly string[]): this {
    this.statements.push({ kind: "assignment", name, value, origin: this.origin });
    return this;
  }

  /** For a pattern of which the other server uses only the last: here, repeats would add up. */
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

  /** For a restriction that has no translation. */
  cannotKeep(text: string): void {
    this.statements.push({ kind: "warning", opens: true, text: this.about(text), origin: this.origin });
  }

  refuse(cause: string): never {
    throw new ConfigError(this.origin, this.about(cause));
  }

  private about(text: string): string {
    return this.subject ? `${this.subject}: ${text}` : text;
  }
}

export interface ForeignOption {
  readonly takesValue: boolean;
  translate(value: string, out: Translation): unknown;
}

export type Options = Readonly<Record<string, ForeignOption>>;

export interface ConfigFormat {
  recognises(text: string): boolean;
  read(text: string, file: string, context: TranslationContext): Statement[];
}

export interface Dialect {
  readonly name: string;
  /** Sets what the server does unless told otherwise. `hasFile` says whether a configuration file is read. */
  defaults(out: Translation, facts: { readonly ident: string; readonly hasFile: boolean }): void;
  /** The configuration file that it reads unasked; a relative one lies beside the executable. */
  file?(ident: string): string;
  /** Without one, its files are in our own format. */
  readonly format?: ConfigFormat;
  /** Flags that clash with ours, and so hold only when we stand in for this server. */
  readonly flags?: Options;
  /** Flags that nothing else could mean, and that are always known. */
  readonly words?: Options;
}

export function isYes(value: string, out: Translation): boolean {
  return parseBoolean(value) ?? out.refuse(`expected yes or no, not "${value}"`);
}

/** The name among an object's keys that is meant: in the same case if there is one, else in any. */
export function keyFor(table: object, name: string): string | undefined {
  const keys = Object.keys(table);
  return keys.includes(name) ? name : keys.find((key) => key.toLowerCase() === name.toLowerCase());
}

export function valued(translate: ForeignOption["translate"]): ForeignOption {
  return { takesValue: true, translate };
}

/** An option that is one of our settings by another name. */
export function renamed(name: string): ForeignOption {
  return valued((value, out) => out.set(name, value));
}

/** An option without a value. */
export function sets(name: string, value: string): ForeignOption {
  return { takesValue: false, translate: (_, out) => out.set(name, value) };
}

export function without(what: string): ForeignOption {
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

/** The files of mongoose and shttpd: on each line an option, then its value up to the end of the line. */
export function wordFormat(options: Options, shared: readonly string[]): ConfigFormat {
  const own = Object.keys(options).filter((name) => !shared.includes(name));
  const telling = new RegExp(String.raw`^[ \t]*(${own.join("|")})[ \t]+(?!\+?=)[^\s{]`, "im");
  return {
    recognises: (text) => telling.test(text),
    read: (text, file, context) =>
      meaningfulLines(text, file, { trailingComments: false }).flatMap(({ text, origin }) => {
        const [name, value] = text.split(/\s+(.*)/s);
        return translate(options, name, value, origin, context);
      }),
  };
}
