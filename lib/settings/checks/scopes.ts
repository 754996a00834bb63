import { overlay, type Section, sectionsOf } from "../../config/layer.ts";
import type { FullConfig } from "../mod.ts";

/** The top level, or a server, host or location section, with its effective settings. */
export interface ConfigScope {
  readonly kind: "top" | "server" | "host" | "location";
  readonly config: FullConfig;
  /** The top level has no `section` and no `outer`. */
  readonly section?: Section;
  readonly outer?: ConfigScope;
}

function inside(outer: ConfigScope, kind: "server" | "host" | "location"): ConfigScope[] {
  // Leave out the sibling sections. With them, the work would be quadratic in the number of hosts.
  const sections = outer.config.sections.filter((other) => other.kind !== "server" && other.kind !== kind);
  const base = { ...outer.config, sections };
  return sectionsOf(outer.config, kind).map((section) => ({
    kind,
    section,
    outer,
    config: overlay(base, section.layer),
  }));
}

/** Every scope, the top level first. A section appears once for each server and host that it applies to. */
export function scopesOf(config: FullConfig): ConfigScope[] {
  const top: ConfigScope = { kind: "top", config };
  const servers = inside(top, "server");
  const listening = servers.length > 0 ? servers : [top];
  const hosts = listening.flatMap((server) => inside(server, "host"));
  const locations = [...listening, ...hosts].flatMap((site) => inside(site, "location"));
  return [top, ...servers, ...hosts, ...locations];
}

/** The scopes that serve requests with their own locations and rules: the hosts, and the servers or the top level. */
export function sitesOf(scopes: readonly ConfigScope[]): ConfigScope[] {
  const hasServers = scopes.some(({ kind }) => kind === "server");
  return scopes.filter(({ kind }) => kind === "top" ? !hasServers : kind !== "location");
}

/** The items of a list, or the alternatives of a pattern. */
export function itemsOf(value: unknown): string[] {
  return (Array.isArray(value) ? value : String(value ?? "").split("|")).filter((item) => item !== "");
}
