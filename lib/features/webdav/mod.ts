/** WebDAV (RFC 4918, classes 1 and 2): uploads, and the programs that run after a change or a download. */

import { ConfigError } from "../../config/config_errors.ts";
import { type Config, settingValue, valuesAnywhere } from "../../config/layer.ts";
import { errorFor } from "../../fs/path_resolver.ts";
import { SCRIPT_RUNNER } from "../../gateway/script_runner.ts";
import type { GatewaySettings, ScriptContext } from "../../gateway/settings.ts";
import type { Header, Reply } from "../../http/reply.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { type FeatureContext, requireProgram } from "../../pipeline/context.ts";
import type { Authoring, Feature, Hooks } from "../../pipeline/feature.ts";
import { Reader } from "../../pipeline/reading.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { hasEncodedSlash } from "../../routing/url_path.ts";
import { EndpointAuth } from "../auth/endpoint_auth.ts";
import type { AuthSettings } from "../auth/settings.ts";
import type { RequestFilterSettings } from "../request_filter/settings.ts";
import { CONTENT_TYPES } from "../static/media_types.ts";
import { copyOrMove } from "./copy_move.ts";
import { GENERATED_LOGIN } from "./generated_login.ts";
import { lock, unlock } from "./locking.ts";
import { DAV_STATE, DavRequest } from "./dav_request.ts";
import { propfind, proppatch } from "./properties.ts";
import { DAV_SETTINGS, type DavSettings } from "./settings.ts";
import { shareDavState } from "./shared_dav_state.ts";
import { toHttpError } from "./storage.ts";
import { scriptsAmongUploads, unwritableDirectories } from "./upload_warnings.ts";
import { isDavEnabled, writableDirectories, WRITE_KEYS } from "./writable_directories.ts";
import { mkcol, put, remove } from "./writes.ts";

type DavConfig = Config<DavSettings & AuthSettings & RequestFilterSettings>;
type Hook = (call: ScriptContext, ...paths: ByteString[]) => void;
type Method = (dav: DavRequest, typeOf: (extension: string) => string) => Promise<Reply>;

const METHODS: Readonly<Record<string, Method>> = {
  PROPFIND: propfind,
  PROPPATCH: proppatch,
  PUT: put,
  MKCOL: mkcol,
  DELETE: remove,
  COPY: copyOrMove,
  MOVE: copyOrMove,
  LOCK: lock,
  UNLOCK: unlock,
};

const DAV_HEADERS: readonly Header[] = [["DAV", "1, 2"], ["MS-Author-Via", "DAV"]];

function writersOf(config: DavConfig, context: FeatureContext, host: Config): Authoring["writers"] {
  const { settings, origins } = config;
  const { writable, writePasswordFile, writeAccess, writeUser: users, writeGroup: groups } = settings;
  const login = writable && !writePasswordFile && writeAccess.length === 0
    ? context.process.use(GENERATED_LOGIN).file()
    : undefined;
  const auth = new EndpointAuth(config, context, {
    passwordKey: "writePasswordFile",
    accessKey: "writeAccess",
    members: { users, groups, key: "writeGroup" },
    fallback: login && (() => login),
  });
  if (users.length + groups.length > 0 && !writePasswordFile) {
    const origin = origins.writeGroup ?? origins.writeUser;
    throw new ConfigError(origin, "write-group and write-user need a write-password-file");
  }
  if (!auth.hasRules) return undefined;
  return {
    check: (request) => auth.check(request),
    admitsAddress: (request) => auth.admitsAddress(request),
    areHostWide: WRITE_KEYS.every((key) => settings[key] === settingValue(host, key)),
    areTrusted: settings.trustWriters,
  };
}

/** The program runs in the document root, which no change can remove. */
function hookOf(
  { settings, origins }: DavConfig,
  key: "onChange" | "onDownload",
  context: FeatureContext,
): Hook | undefined {
  if (!settings[key]) return undefined;
  const program = requireProgram(context, settings[key], origins[key]);
  return (call, ...paths) => {
    const inRoot = { ...call, target: { ...call.target, entry: call.route.site.top } };
    context.process.use(SCRIPT_RUNNER).runHook(inRoot, [program, call.request.method, ...paths]);
  };
}

export const webdav: Feature<typeof DAV_SETTINGS> = {
  settings: DAV_SETTINGS,
  share: shareDavState,
  needs: (config) => ({
    programs: [...valuesAnywhere(config, "onChange"), ...valuesAnywhere(config, "onDownload")],
    write: writableDirectories(config),
  }),
  load: (config, context) => ({
    warnings: () => scriptsAmongUploads(config, context),
    start(role, user, warn) {
      if (role === "worker") return;
      for (const warning of unwritableDirectories(config, context, user)) warn(warning);
    },
    banner() {
      const { password } = context.process.use(GENERATED_LOGIN);
      return password ? [`to write, log in as tavi with the password ${password}`] : [];
    },
  }),
  compile(config: DavConfig, context, location) {
    const [onChange, onDownload] = [hookOf(config, "onChange", context), hookOf(config, "onDownload", context)];
    const filter: Hooks["filter"] = onDownload && ((reply, call, { isDynamic }) => {
      const { request, target } = call;
      if (!isDynamic && target.kind === "file" && request.method === "GET" && request.depth === 0) {
        request.original.whenSent = (status) =>
          status === 200 && onDownload(call as ScriptContext, target.entry.realPath);
      }
      return reply;
    });
    if (!isDavEnabled(config.settings)) return filter && { filter };
    const handler: ContentHandler<GatewaySettings> = {
      name: "WebDAV",
      async run(call) {
        const { request, url, target, route } = call;
        if (hasEncodedSlash(request.path)) throw errorFor(target);
        const reader = new Reader(request, route.site, route);
        const changed = (...paths: ByteString[]): void => onChange?.(call, ...paths);
        const dav = new DavRequest(reader, url, context.process.use(DAV_STATE), changed);
        try {
          return await METHODS[request.method](dav, location.use(CONTENT_TYPES));
        } catch (error) {
          throw toHttpError(error);
        }
      },
    };
    return {
      allowsFastPath: filter ? undefined : true,
      authoring: { headers: DAV_HEADERS, writers: writersOf(config, context, location.host.config) },
      handler: (route) => route.isAuthoring ? handler : undefined,
      filter,
    };
  },
};
