import type { Config } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, integer, list, path } from "../../config/values.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import type { CgiSettings } from "../cgi/mod.ts";
import type { PhpSettings } from "../php/mod.ts";
import type { SsiSettings } from "../ssi/settings.ts";

export const RUN_AS_SETTINGS = topic("Script owners and limits", "process", {
  runAsPrefix: setting(list(path("DIR")), [], "run-as runs only files below this directory", { needsRestart: true }),
  runAsMinUid: setting(integer(1, 2 ** 31), 1000, "The lowest user id for run-as", { needsRestart: true }),
  runAsMinGid: setting(integer(1, 2 ** 31), 100, "The lowest group id for run-as", { needsRestart: true }),
  runAsShared: setting(flag, false, "Let run-as run files that the user's group owns or may write", {
    needsRestart: true,
  }),
});

type RunAsSettings = ValuesOf<typeof RUN_AS_SETTINGS>;

/** The helper has to know every setting that can start a program. */
export type RunAsConfig = Config<RunAsSettings & GatewaySettings & CgiSettings & PhpSettings & SsiSettings>;
