/**
 * Compatibility with other web servers. tavi can emulate a dialect, listed here, by reading its flags and files at each
 * start. An importer (`importers.ts`) converts a server's configuration to a tavi.conf once.
 */

import type { Dialect } from "./common/dialect.ts";
import { merecat } from "./merecat.ts";
import { mongoose } from "./mongoose.ts";
import { shttpd } from "./shttpd.ts";
import { thttpd } from "./thttpd.ts";

export const DIALECTS: Readonly<Record<string, Dialect>> = { merecat, thttpd, mongoose, shttpd };
