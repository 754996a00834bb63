/** CGI programs. These are three features, because each has its own priority among the rules that select scripts. */

import { isBelow } from "../../base/slashes.ts";
import { valuesAnywhere } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, list, optionalProgram, pair, pattern, program, text } from "../../config/values.ts";
import { SCRIPT_RUNNER } from "../../gateway/script_runner.ts";
import { chosenBy, type ContentHandler } from "../../pipeline/content_handler.ts";
import { type FeatureContext, requireProgram } from "../../pipeline/context.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { type ScriptRule, scriptRules } from "../../pipeline/script_rules.ts";
import { prefixOf } from "../../routing/mounts.ts";

const CGI_SETTINGS = topic("Scripts", "location", {
  cgi: setting(flag, true, "Run the executables that match cgi-pattern", { common: true, runsCode: true }),
  cgiPattern: setting(pattern, "**.cgi|/cgi-bin/*", "Which executables are CGI programs", { short: "c" }),
  cgiInterpreter: setting(optionalProgram, "", "Pass every file that matches cgi-pattern to this program"),
  methodHandler: setting(
    list(pair(text("METHOD", /^[A-Z][A-Z_-]*$/, "a method in capitals"), program)),
    [],
    "Pass requests with this method to a CGI program",
    { runsCode: true },
  ),
});
const INTERPRETER_SETTINGS = topic("Scripts", "location", {
  interpreter: setting(list(pair(pattern, program)), [], "Pass matching files to a CGI program", {
    runsCode: true,
  }),
});

export type CgiSettings = ValuesOf<typeof CGI_SETTINGS & typeof INTERPRETER_SETTINGS>;

/** A handler that passes the target to a configured program. */
export function interpreterHandler(context: FeatureContext, name: string, origin: string | undefined): ContentHandler {
  return context.process.use(SCRIPT_RUNNER).handler(requireProgram(context, name, origin));
}

export const interpreters: Feature<typeof INTERPRETER_SETTINGS> = {
  settings: INTERPRETER_SETTINGS,
  needs: (config) => ({ programs: valuesAnywhere(config, "interpreter").map(([, name]) => name) }),
  compile({ settings, origins: { interpreter: origin } }, context) {
    const byPath = settings.interpreter.flatMap(([pattern, name]) =>
      scriptRules(pattern, origin, interpreterHandler(context, name, origin), { key: "interpreter" })
    );
    return byPath.length > 0 ? { allowsFastPath: true, scripts: { byPath } } : undefined;
  },
};

export const scriptAliases: Feature = {
  compileHost({ settings, origins }, context) {
    const directories = settings.scriptAlias.map(([prefix]) => prefixOf(prefix));
    const byPath = directories.map((prefix): ScriptRule => {
      const handler = chosenBy(
        context.process.use(SCRIPT_RUNNER).handler(),
        `script-alias ${prefix}`,
        origins.scriptAlias,
      );
      return {
        matches: (path) => isBelow(prefix, path),
        pattern: "**",
        rule: handler.rule!,
        handler,
        runsItself: true,
      };
    });
    return byPath.length > 0 ? { allowsFastPath: true, scripts: { byPath, directories } } : undefined;
  },
};

export const cgi: Feature<typeof CGI_SETTINGS> = {
  settings: CGI_SETTINGS,
  needs: (config) => ({
    programs: [
      ...valuesAnywhere(config, "cgiInterpreter"),
      ...valuesAnywhere(config, "methodHandler").map(([, name]) => name),
    ],
  }),
  compile({ settings: { cgi, cgiPattern, cgiInterpreter, methodHandler }, origins }, context) {
    const handler = (): ContentHandler =>
      cgiInterpreter
        ? interpreterHandler(context, cgiInterpreter, origins.cgiInterpreter)
        : context.process.use(SCRIPT_RUNNER).handler();
    const byPath = cgi
      ? scriptRules(cgiPattern, origins.cgiPattern, handler(), { key: "cgi", runsItself: !cgiInterpreter })
      : [];
    const byMethod = methodHandler.map(([method, name]) =>
      [
        method,
        chosenBy(interpreterHandler(context, name, origins.methodHandler), `method ${method}`, origins.methodHandler),
      ] as const
    );
    return { allowsFastPath: true, scripts: { byPath, byMethod } };
  },
};
