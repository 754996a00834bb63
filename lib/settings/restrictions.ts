/** The settings that restrict access, grouped by what happens when one value overrides another. */

import { keysWhere } from "../config/table.ts";
import { type Key, SETTINGS } from "./mod.ts";

/** Each item denies something and order does not matter, so two values can always be merged. */
export const DENY_LISTS: readonly Key[] = keysWhere(SETTINGS, "isDenyList");

/** The first rule that matches an address decides. */
export const ADDRESS_LISTS = ["access", "writeAccess", "statusAccess", "passwordWaiver"] as const satisfies Key[];

/** A second value may be meant to relax the first, so these are not merged automatically. */
export const RULE_LISTS = [...ADDRESS_LISTS, "throttle", "header"] as const satisfies Key[];

/** The settings that limit who may read. */
export const READER_KEYS: readonly Key[] = keysWhere(SETTINGS, "limitsReaders");

/** The settings that limit who may write. */
export const WRITER_KEYS = ["writePasswordFile", "writeAccess", "writeGroup", "writeUser"] as const satisfies Key[];

/** These take one value, though a user might expect two values to both apply. */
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

/** A matching file is run or interpreted. Any other file is served as static content. */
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
const STRICT_WHEN_SET = [...DENY_LISTS, ...READER_KEYS, ...WRITER_KEYS, ...SINGLE_RESTRICTIONS, ...LIMITS];

export function isAmong(keys: readonly string[], key: string): boolean {
  return keys.includes(key);
}

/** Whether a setting with this value denies or limits anything. */
export function restricts(key: string, value: unknown): boolean {
  if (key in STRICT) return STRICT[key as Key] === value;
  return (key === "statusAccess" || STRICT_WHEN_SET.includes(key)) && String(value ?? "") !== "";
}
