import { boa } from "./boa/mod.ts";
import { hiawatha } from "./hiawatha/mod.ts";
import { hydra } from "./boa/hydra.ts";
import type { Importer } from "./common/importer.ts";
import { minix } from "./minix/mod.ts";
import { phttpd } from "./phttpd/mod.ts";
import { thy } from "./thy/mod.ts";

export const IMPORTERS: Readonly<Record<string, Importer>> = { hiawatha, boa, hydra, thy, phttpd, minix };
