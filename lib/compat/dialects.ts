import type { Dialect } from "./common/dialect.ts";
import { merecat } from "./merecat.ts";
import { mongoose } from "./mongoose.ts";
import { shttpd } from "./shttpd.ts";
import { thttpd } from "./thttpd.ts";

export const DIALECTS: Readonly<Record<string, Dialect>> = { merecat, thttpd, mongoose, shttpd };
