/** Imports the options that a host, a Directory record and a .hiawatha file have in common. */

import { dirname, isAbsolute, resolve } from "@std/path";
import { isYes, type Translation } from "../common/dialect.ts";
import { each, type ImportedValues, restricting, type Translators, unneeded, unsupported } from "../common/importer.ts";
import { items } from "../common/lists.ts";
import { halves, number } from "./hiawatha_reader.ts";

interface AddressEntry {
  readonly verdict: string;
  readonly network: string;
}

export interface Rules {
  access?: readonly AddressEntry[];
  alter?: readonly AddressEntry[];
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

/** What the rest of the configuration says about scripts and write access. */
export interface HiawathaScripting {
  readonly hasCgi: boolean;
  readonly interpreters: readonly string[];
  readonly hasIncludes: boolean;
  /** Patterns for every file that would be run. */
  readonly scripts: readonly string[];
  readonly allowsAlter: boolean;
}

const SECONDS = { second: 1, minute: 60, hour: 3600, day: 86400, week: 7 * 86400, month: 30 * 86400 };

/** Hiawatha treats 0.0.0.0/0 as `all`, which includes IPv6. */
export function addressList(value: string, out: Translation): AddressEntry[] {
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
      "a relative path is looked for in each directory; give an absolute path; until then, all access is denied",
    );
  }
  const here = dirname(out.origin);
  rules.passwordFile = file && resolve(here, file);
  if (groups) rules.groupFile = resolve(here, groups);
}

export const RULES: Translators<{ rules: Rules }> = {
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
    if (!/public$/i.test(value)) out.warn("max-age does not mark responses as private");
  },
  RunOnDownload: (value, _, { rules }) => rules.onDownload = value,
  ErrorHandler: (value, out, { rules }) => (rules.errorPages ??= []).push(halves(value, out).join("=")),
  Setenv: (value, _, { rules }) => (rules.variables ??= []).push(value.replace(/\s*=\s*/, "=")),
  ShowIndex: (value, out, { rules }) => {
    const isStyled = /^(xml$|\/)/i.test(value);
    if (isStyled) out.warn("listings use tavi's own layout; see listing-program");
    rules.listing = isStyled || isYes(value, out);
  },
  ...each("UseGZfile", unneeded("a .gz file beside the original is always used")),
};

export function mergeRules(below: Rules, above: Rules): Rules {
  const joined = (key: "errorPages" | "variables"): string[] => [...below[key] ?? [], ...above[key] ?? []];
  return { ...below, ...above, errorPages: joined("errorPages"), variables: joined("variables") };
}

/** Converts to tavi's address rules, and drops everything after a rule for `all`. */
function lines(list: readonly AddressEntry[], allows: (verdict: string) => boolean): string[] {
  const end = list.findIndex(({ network }) => network === "all");
  return list.slice(0, end < 0 ? undefined : end + 1)
    .map(({ verdict, network }) => `${allows(verdict) ? "allow" : "deny"} from ${network}`);
}

function ifAny(rules: string[], verdict: "allow" | "deny"): string[] {
  return rules.some((rule) => rule.startsWith(verdict)) ? rules : [];
}

/**
 * `allow` grants access without a password, and `pwd` with one. An IP address that matches no rule may not write. It
 * may read, with a password if there is a password file.
 */
export function valuesOf(
  rules: Rules,
  { hasCgi, hasIncludes, interpreters, scripts, allowsAlter }: HiawathaScripting,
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

/** The values that differ from those in any of `others`. */
export function changed(values: ImportedValues, others: readonly ImportedValues[]): ImportedValues {
  return Object.fromEntries(
    Object.entries(values).filter(([name, value]) => others.some((other) => String(other[name]) !== String(value))),
  );
}
