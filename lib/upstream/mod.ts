/** Connections to backends, for the reverse proxy, FastCGI and SCGI: pools, load balancing and timeouts. */

import { allSections } from "../config/layer.ts";
import { setting } from "../config/table.ts";
import { TIMEOUT } from "../config/values.ts";
import type { Feature } from "../pipeline/feature.ts";
import { NAME_SERVICE } from "../platform/net/connect.ts";
import { POOLS } from "./pool.ts";

export const BACKEND_TIMEOUT = setting(TIMEOUT, 90, "Respond with 504 if the backend sends nothing for this long");

export const upstream: Feature = {
  needs: (config) => ({ read: allSections(config).some(({ layer }) => "backend" in layer.values) ? NAME_SERVICE : [] }),
  load: (_config, context) => ({ stop: () => context.use(POOLS).close() }),
};
