/** Every feature, in the order in which a request meets them. To add one, see CONTRIBUTING.md. */

import { gateway } from "../gateway/mod.ts";
import { upstream } from "../upstream/mod.ts";
import { asIs } from "./as_is/mod.ts";
import { auth } from "./auth/mod.ts";
import { cgi, interpreters, scriptAliases } from "./cgi/mod.ts";
import { clientCertificates } from "./client_cert/mod.ts";
import { compress } from "./compress/mod.ts";
import { errorPages } from "./error_pages/mod.ts";
import { fastcgi, scgi } from "./fastcgi/mod.ts";
import { handlers } from "./handlers/mod.ts";
import { headers } from "./headers/mod.ts";
import { ipFilter } from "./ip_filter/mod.ts";
import { listing } from "./listing/mod.ts";
import { markdown } from "./markdown/mod.ts";
import { modules } from "./modules/mod.ts";
import { php } from "./php/mod.ts";
import { proxy } from "./proxy/mod.ts";
import { rateLimit, scriptBans } from "./rate_limit/mod.ts";
import { requestFilter } from "./request_filter/mod.ts";
import { responseCache } from "./response_cache/mod.ts";
import { rewrite } from "./rewrite/mod.ts";
import { runAs } from "./run_as/mod.ts";
import { ssi } from "./ssi/mod.ts";
import { staticFiles } from "./static/mod.ts";
import { status } from "./status/mod.ts";
import { templates } from "./templates/mod.ts";
import { throttle } from "./throttle/mod.ts";
import { webdav } from "./webdav/mod.ts";
import { xslt } from "./xslt/mod.ts";

export const FEATURES = [
  // Before routing
  rateLimit,
  headers,
  status,
  rewrite,
  // Access rules
  requestFilter,
  clientCertificates,
  ipFilter,
  auth,
  // Around the response, the outermost first
  throttle,
  responseCache,
  scriptBans,
  // URLs that are claimed, and then scripts: the first rule that matches decides
  gateway,
  upstream,
  handlers,
  proxy,
  fastcgi,
  scgi,
  interpreters,
  php,
  modules,
  templates,
  scriptAliases,
  ssi,
  cgi,
  asIs,
  xslt,
  runAs,
  // Handlers for files and directories, response filters and error pages
  webdav,
  listing,
  markdown,
  compress,
  staticFiles,
  errorPages,
] as const;
