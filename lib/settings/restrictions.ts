/** The settings that restrict, grouped by how one value can take the place of another. */

import { keysWhere } from "../config/table.ts";
import { type Key, SETTINGS } from "./mod.ts";

/** Each item refuses something, in any order, so two values can always be joined. */
export const DENY_LISTS: readonly Key[] = keysWhere(SETTINGS, "isDenyList");

/** The first rule that matches an address decides. */
export const ADDRESS_LISTS = ["access", "writeAccess", "statusAccess", "passwordWaiver"] as const satisfies Key[];

/** A second value may be meant to loosen the first, so they are not joined unasked. */
export const RULE_LISTS = [...ADDRESS_LISTS, "throttle", "header"] as const satisfies Key[];

/** They say who may read. */
export const GUARDING_KEYS: readonly Key[] = keysWhere(SETTINGS, "limitsReaders");

/** They say who may write. */
export const WRITER_KEYS = ["writePasswordFile", "writeAccess", "writeGroup", "writeUser"] as const satisfies Key[];

/** They take one value, though it is easy to think that two would both apply. */
export const SINGLE_RESTRICTIONS = [
  "hostname",
  "passwordFile",
  "groupFile",
  "clientCa",
  "writePasswordFile",
  "statusPasswordFile",
  "throttleFile",
  "manifest",
  "tlsCiphers",
] as const satisfies Key[];

/** What matches is run or interpreted. What does not is sent as it is. */
export const SCRIPT_PATTERNS = [
  "cgiPattern",
  "phpPattern",
  "ssiPattern",
  "modulePattern",
  "templatePattern",
  "asIsPattern",
] as const satisfies Key[];

/** The stricter value of each switch or choice. */
const STRICT: Readonly<Partial<Record<Key, unknown>>> = {
  tls: true,
  tlsProtocol: "TLSv1.3",
  requireTls: true,
  followSymlinks: false,
  anyMode: false,
  listing: false,
  archive: false,
  cors: false,
  checkReferer: true,
  clientCert: "require",
  refuseCrossSite: true,
  denyMode: "block",
  writable: false,
  trustWriters: false,
  webdav: false,
  status: false,
  cgi: false,
  ssiExec: false,
  userScripts: false,
};

const LIMITS = ["maxBodySize", "maxUploadSize", "runAs", "scriptCpu", "scriptMemory", "scriptUmask"];
const STRICT_WHEN_SET = [...DENY_LISTS, ...GUARDING_KEYS, ...WRITER_KEYS, ...SINGLE_RESTRICTIONS, ...LIMITS];

export function isAmong(keys: readonly string[], key: string): boolean {
  return keys.includes(key);
}

/** Whether a setting with this value refuses or limits anything. */
export function restricts(key: string, value: unknown): boolean {
  if (key in STRICT) return STRICT[key as Key] === value;
  return (key === "statusAccess" || STRICT_WHEN_SET.includes(key)) && String(value ?? "") !== "";
}
