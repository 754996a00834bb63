import { overlay, type Section, sectionsOf } from "../../config/layer.ts";
import type { FullConfig } from "../mod.ts";

/** The top level, or a server, host or location section, with the settings in force there. */
export interface ConfigScope {
  readonly kind: "top" | "server" | "host" | "location";
  readonly config: FullConfig;
  /** The top level has neither. */
  readonly section?: Section;
  readonly outer?: ConfigScope;
}

function inside(outer: ConfigScope, kind: "server" | "host" | "location"): ConfigScope[] {
  return sectionsOf(outer.config, kind).map((section) => ({
    kind,
    section,
    outer,
    config: overlay(outer.config, section.layer),
  }));
}

/** The top level comes first. A section comes once for each server and host that it applies to. */
export function scopesOf(config: FullConfig): ConfigScope[] {
  const top: ConfigScope = { kind: "top", config };
  const servers = inside(top, "server");
  const listening = servers.length > 0 ? servers : [top];
  const hosts = listening.flatMap((server) => inside(server, "host"));
  const locations = [...listening, ...hosts].flatMap((site) => inside(site, "location"));
  return [top, ...servers, ...hosts, ...locations];
}

/** Those that answer requests with their own list of locations and rules. */
export function sitesOf(scopes: readonly ConfigScope[]): ConfigScope[] {
  const hasServers = scopes.some(({ kind }) => kind === "server");
  return scopes.filter(({ kind }) => kind === "top" ? !hasServers : kind !== "location");
}

/** The items of a list, or the alternatives of a pattern. */
export function itemsOf(value: unknown): string[] {
  return (Array.isArray(value) ? value : String(value ?? "").split("|")).filter((item) => item !== "");
}
