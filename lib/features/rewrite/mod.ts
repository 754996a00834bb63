/** `rewrite` sections: rules that change a URL, redirect or deny. */

import type { Feature } from "../../pipeline/feature.ts";
import { rewriteHooks } from "./rules.ts";
import { REWRITE_KEYS } from "./settings.ts";

export const rewrite: Feature = {
  sections: { rewrite: REWRITE_KEYS },
  compileHost: rewriteHooks,
};
