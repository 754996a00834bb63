import { EndpointAuth } from "../features/auth/endpoint_auth.ts";
import { Guard } from "../access/guard.ts";
import { type Inspect, inspection } from "../features/request_filter/deny_patterns.ts";
import { handlerModules } from "../features/modules/handler_modules.ts";
import type { ImportRules } from "../features/handlers/module_loader.ts";
import type { Mounted } from "../features/handlers/mounted.ts";
import { Templates } from "../features/templates/templates.ts";
import { ConfigError } from "../config/config_errors.ts";
import { isImpartial } from "../config/impartial.ts";
import type { Config } from "../config/layer.ts";
import type { Settings } from "../config/core_settings.ts";
import { speaksDav } from "../features/webdav/writable_places.ts";
import { AS_IS } from "../features/as_is/mod.ts";
import { commonHeaders, withStrictTransport } from "../features/headers/mod.ts";
import { DAV_METHODS } from "../features/webdav/dav_methods.ts";
import { Files } from "../features/static/static_files.ts";
import { MarkdownPages } from "../features/markdown/markdown_page.ts";
import { contentTypes } from "../features/static/media_types.ts";
import { includesMaker } from "../features/ssi/mod.ts";
import { applicationServer } from "../features/fastcgi/application_server.ts";
import { type Applications, applications } from "../features/fastcgi/applications.ts";
import { listingProgram, styledXml } from "../features/xslt/mod.ts";
import { Scripts } from "./scripts.ts";
import type { Header } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import type { Entry } from "../fs/entry.ts";
import { type Host, Hosts, type Site } from "../routing/hosts.ts";
import { type Locate, locator } from "../routing/locate.ts";
import type { Placements } from "../routing/placements.ts";
import { type TemplateVariables, urlTemplate } from "../routing/url_template.ts";
import { decodePath } from "../routing/url_path.ts";
import type { Resources } from "../server/config_state.ts";

/** Every feature, compiled from the settings that hold in one place of one host. */
export interface CompiledLocation {
  readonly config: Config;
  readonly settings: Settings;
  readonly headers: readonly Header[];
  /** The same for a request over TLS. */
  readonly secureHeaders: readonly Header[];
  readonly allow: readonly Header[];
  /** Whether the settings treat all requests for a file alike. */
  readonly isImpartial: boolean;
  /** Those of every server. */
  readonly placements: Placements<CompiledLocation>;
  readonly locate: Locate;
  readonly guard: Guard;
  readonly inspect: Inspect | undefined;
  readonly scripts: Scripts;
  readonly applications: Applications | undefined;
  readonly handlers: Mounted | undefined;
  readonly files: Files;
  readonly contentTypeOf: (extension: string) => string;
  readonly markdown: MarkdownPages | undefined;
  /** Who may write. Without this, there is no WebDAV. */
  readonly writers: EndpointAuth | undefined;
  /** The programs to run afterwards. */
  readonly onChange: ByteString | undefined;
  readonly onDownload: ByteString | undefined;
  /** Where to send the client in place of an error, by status. */
  readonly errorRedirects: ReadonlyMap<number, (facts: TemplateVariables) => string>;
}

/** Code that a visitor could read, or a writer replace, is never imported. */
function importRules({ resolver: { rules } }: Host<CompiledLocation>, placements: Placements<CompiledLocation>): ImportRules {
  const isServed = ({ realPath }: Entry): boolean =>
    placements.of(realPath).some(({ site: { host: { resolver: door, locations }, prefix }, url }) =>
      !door.rules.isHidden(url) &&
      !locations.at(url).scripts.covers({ url, path: url, home: url }, prefix)
    );
  return {
    fileSystem: rules.fileSystem,
    objection: (file) =>
      isServed(file)
        ? "visitors could fetch it; move it into a directory whose name starts with a dot, or out of the site"
        : rules.denyReason?.(file),
  };
}

function compile(config: Config, host: Host<CompiledLocation>, resources: Resources): CompiledLocation {
  const { settings } = config;
  const placements = resources.placements as Placements<CompiledLocation>;
  const contentTypeOf = contentTypes(config, resources.readText);
  const headers = commonHeaders(settings);
  const scripts = new Scripts(config, {
    cgi: (interpreter) => resources.scripts.handler(interpreter),
    applicationServer: (protocol, rule) => applicationServer(protocol, rule, resources),
    includes: () => includesMaker(contentTypeOf, resources.scripts, resources.log),
    asIs: () => AS_IS,
    styledXml: (xsltproc) => styledXml(xsltproc, resources.scripts),
    listing: (program) => listingProgram(program, resources.scripts),
    modules: () => handlerModules(resources.runner, importRules(host, placements)),
    templates: () => new Templates(resources.runner, importRules(host, placements)),
    findProgram: resources.findProgram,
  });
  if (settings.requireTls && resources.securePort === undefined) {
    throw new ConfigError(config.origins.requireTls, "require-tls needs a server with tls, to send clients to");
  }

  if (settings.clientCa && resources.securePort === undefined) {
    throw new ConfigError(config.origins.clientCa, "client-ca needs a server with tls");
  }

  const dav = speaksDav(settings);
  const login = settings.writable && !settings.writePasswordFile && settings.writeAccess.length === 0
    ? resources.loginForWriting()
    : undefined;

  function hook(key: "onChange" | "onDownload"): ByteString | undefined {
    const path = settings[key] && resources.findProgram(settings[key]);
    if (path === undefined) throw new ConfigError(config.origins[key], `cannot find the program ${settings[key]}`);
    return toByteString(path) || undefined;
  }

  return {
    config,
    settings,
    headers,
    secureHeaders: withStrictTransport(headers, host.config.settings),
    applications: applications(config, resources),
    handlers: resources.handlers,
    allow: [
      ["Allow", [...new Set(["GET", "HEAD", "OPTIONS", ...scripts.methods, ...dav ? DAV_METHODS : []])].join(", ")],
      ...dav ? [["DAV", "1, 2"], ["MS-Author-Via", "DAV"]] as const : [],
    ],
    contentTypeOf,
    markdown: settings.markdown ? new MarkdownPages(settings) : undefined,
    writers: dav ? new EndpointAuth(config, "write", resources, login && (() => login)) : undefined,
    onChange: hook("onChange"),
    onDownload: hook("onDownload"),
    isImpartial: isImpartial(config),
    placements,
    locate: locator(config),
    guard: new Guard(config, resources),
    inspect: inspection(config, (request, text) => resources.log.about(request, "warning", text)),
    scripts,
    errorRedirects: new Map(
      settings.errorRedirect.map(([status, url]) => [+status, urlTemplate(url, config.origins.errorRedirect)]),
    ),
    files: new Files(settings, contentTypeOf),
  };
}

/** Whether a backend or a handler is asked about a URL before the disk is. */
export function isAnsweredElsewhere(features: CompiledLocation, request: HttpRequest, url: ByteString): boolean {
  return (features.handlers?.(url) ?? features.applications?.(request, url)) !== undefined;
}

export function headersFor({ peer }: HttpRequest, features: CompiledLocation): readonly Header[] {
  return peer.tls ? features.secureHeaders : features.headers;
}

export function compileHosts(config: Config, resources: Resources): Hosts<CompiledLocation> {
  const hosts = new Hosts<CompiledLocation>(config, resources, (config, host) => compile(config, host, resources));
  resources.placements.add(hosts as Hosts<unknown>);
  return hosts;
}

/** What applies to the path that a request names, before anything has been resolved. */
export function featuresFor({ path }: HttpRequest, { host: { locations } }: Site<CompiledLocation>): CompiledLocation {
  try {
    return locations.at(decodePath(path));
  } catch {
    // The path itself is the error.
    return locations.base;
  }
}
