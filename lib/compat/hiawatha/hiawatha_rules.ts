/** The options that a host, a Directory record and a .hiawatha file have in common, and the settings that they come to. */

import { dirname, isAbsolute, resolve } from "@std/path";
import { isYes, type Translation } from "../common/dialect.ts";
import { each, type Fates, type ImportedValues, restricting, unneeded, unsupported } from "../common/importer.ts";
import { items } from "../common/lists.ts";
import { halves, number } from "./hiawatha_reader.ts";

export interface Listed {
  readonly verdict: string;
  readonly network: string;
}

export interface Rules {
  access?: readonly Listed[];
  alter?: readonly Listed[];
  passwordFile?: string;
  groupFile?: string;
  requiredGroups?: string[];
  alterGroups?: string[];
  realm?: string;
  executes?: boolean;
  listing?: boolean;
  index?: string;
  cgiTimeout?: number;
  maxAge?: number;
  onDownload?: string;
  errorPages?: string[];
  variables?: string[];
}

/** What the rest of the configuration says of scripts and of writing. */
export interface HiawathaSetting {
  readonly hasCgi: boolean;
  readonly interpreters: readonly string[];
  readonly hasIncludes: boolean;
  /** Patterns for all that would be run. */
  readonly scripts: readonly string[];
  readonly allowsAlter: boolean;
}

const SECONDS = { second: 1, minute: 60, hour: 3600, day: 86400, week: 7 * 86400, month: 30 * 86400 };

/** `all` stands for 0.0.0.0/0, and Hiawatha lets that cover IPv6 as well. */
export function addressList(value: string, out: Translation): Listed[] {
  return items(value).map((item) => {
    const [, verdict, network] = /^(allow|deny|pwd)\s+(\S+)$/i.exec(item) ??
      out.refuse(`expected allow, deny or pwd and an address, not "${item}"`);
    return { verdict: verdict.toLowerCase(), network: /^(all|0\.0\.0\.0\/0)$/i.test(network) ? "all" : network };
  });
}

export function period(value: string, out: Translation): number {
  const [, count, unit] = /^(\d+)\s+(second|minute|hour|day|week|month)s?\b/i.exec(value) ??
    out.refuse("expected a time such as 2 weeks");
  return Number(count) * SECONDS[unit.toLowerCase() as keyof typeof SECONDS];
}

function passwordFiles(value: string, out: Translation, { rules }: { rules: Rules }): void {
  const [first, groups] = items(value);
  const file = /^none$/i.test(first) ? "" : halves(first ?? "", out)[1];
  const isLocal = /\/\.hiawatha:\d+$/.test(out.origin);
  if (!isLocal && [file, groups].some((path) => path && !isAbsolute(path))) {
    rules.access = [{ verdict: "deny", network: "all" }];
    return out.cannotKeep(
      "a relative path is looked for in each directory; name one file, since all are denied meanwhile",
    );
  }
  const here = dirname(out.origin);
  rules.passwordFile = file && resolve(here, file);
  if (groups) rules.groupFile = resolve(here, groups);
}

export const RULES: Fates<{ rules: Rules }> = {
  AccessList: (value, out, { rules }) => {
    rules.access = addressList(value, out);
    if (rules.access.some(({ verdict, network }) => verdict === "deny" && network !== "all")) {
      out.note("X-Forwarded-For counts only from the proxies that HideProxy names, also for deny");
    }
  },
  AlterList: (value, out, { rules }) => rules.alter = addressList(value, out),
  AlterGroup: (value, _, { rules }) => rules.alterGroups = items(value),
  AlterMode: unsupported("uploads get the mode that the server's umask leaves"),
  PasswordFile: passwordFiles,
  RequiredGroup: (value, _, { rules }) => rules.requiredGroups = items(value),
  LoginMessage: (value, _, { rules }) => rules.realm = value,
  ExecuteCGI: (value, out, { rules }) => rules.executes = isYes(value, out),
  WrapCGI: restricting("scripts would run as the server's user; see run-as"),
  StartFile: (value, _, { rules }) => rules.index = value,
  TimeForCGI: (value, out, { rules }) => rules.cgiTimeout = number(value, out),
  ExpirePeriod: (value, out, { rules }) => {
    rules.maxAge = period(value, out);
    if (!/public$/i.test(value)) out.warn("max-age does not mark replies as private");
  },
  RunOnDownload: (value, _, { rules }) => rules.onDownload = value,
  ErrorHandler: (value, out, { rules }) => (rules.errorPages ??= []).push(halves(value, out).join("=")),
  Setenv: (value, _, { rules }) => (rules.variables ??= []).push(value.replace(/\s*=\s*/, "=")),
  ShowIndex: (value, out, { rules }) => {
    const isStyled = /^(xml$|\/)/i.test(value);
    if (isStyled) out.warn("listings have tavi's own look; see listing-program");
    rules.listing = isStyled || isYes(value, out);
  },
  ...each("UseGZfile", unneeded("a .gz file beside the original is always used")),
};

export function over(below: Rules, above: Rules): Rules {
  const joined = (key: "errorPages" | "variables"): string[] => [...below[key] ?? [], ...above[key] ?? []];
  return { ...below, ...above, errorPages: joined("errorPages"), variables: joined("variables") };
}

/** Nothing after a rule for all counts. */
function lines(list: readonly Listed[], allows: (verdict: string) => boolean): string[] {
  const end = list.findIndex(({ network }) => network === "all");
  return list.slice(0, end < 0 ? undefined : end + 1)
    .map(({ verdict, network }) => `${allows(verdict) ? "allow" : "deny"} from ${network}`);
}

function ifAny(rules: string[], verdict: "allow" | "deny"): string[] {
  return rules.some((rule) => rule.startsWith(verdict)) ? rules : [];
}

/**
 * `allow` admits without a password, and `pwd` with one. An address that no rule names may read, with a password if there
 * is a file; but it may not write.
 */
export function valuesOf(
  rules: Rules,
  { hasCgi, hasIncludes, interpreters, scripts, allowsAlter }: HiawathaSetting,
): ImportedValues {
  const { access = [], alter = [], passwordFile = "", groupFile = "", executes = false } = rules;
  const admits = (verdict: string): boolean => verdict === "allow" || verdict === "pwd" && passwordFile !== "";
  const writers = allowsAlter ? ifAny(lines(alter, admits), "allow") : [];
  const asksWriters = writers.length > 0 && passwordFile !== "" && alter.some(({ verdict }) => verdict === "pwd");
  // Without a group file, nobody is a member.
  const isClosed = (groups: string[] = []): boolean => groups.length > 0 && !groupFile;
  const everyone = [...access, { verdict: passwordFile ? "pwd" : "allow", network: "all" }];
  const mayRead = (verdict: string): boolean =>
    admits(verdict) && !(verdict === "pwd" && isClosed(rules.requiredGroups));
  return {
    "index": [rules.index ?? "index.html"],
    "listing": String(rules.listing ?? false),
    "max-age": String(rules.maxAge ?? "off"),
    "error-page": rules.errorPages ?? [],
    "access": ifAny(lines(everyone, mayRead), "deny"),
    "password-file": passwordFile,
    "password-waiver": passwordFile ? ifAny(lines(access, (verdict) => verdict === "allow"), "allow") : [],
    "realm": passwordFile && (rules.realm ?? "Private page"),
    "group-file": groupFile,
    "require-group": passwordFile && groupFile ? rules.requiredGroups ?? [] : [],
    "write-access": asksWriters && isClosed(rules.alterGroups) ? ["deny from all"] : writers,
    "write-password-file": asksWriters ? passwordFile : "",
    "write-group": asksWriters && groupFile ? rules.alterGroups ?? [] : [],
    "on-download": rules.onDownload ?? "",
    "cgi": String(executes && hasCgi),
    "ssi": String(executes && hasIncludes),
    "interpreter": executes ? interpreters : [],
    "forbid": executes ? "" : scripts.join("|"),
    "cgi-timeout": String(rules.cgiTimeout ?? 5),
    "setenv": rules.variables ?? [],
  };
}

/** Sets those that differ from any of the `others`. */
export function setChanged(out: Translation, values: ImportedValues, others: readonly ImportedValues[]): void {
  for (const [name, value] of changed(values, others)) out.set(name, value);
}

export function changed(values: ImportedValues, others: readonly ImportedValues[]): [string, ImportedValues[string]][] {
  return Object.entries(values).filter(([name, value]) =>
    others.some((other) => String(other[name]) !== String(value))
  );
}
