/** Allows and denies clients by IP address: the `access` setting, and .htaccess files. */

import { isInherited } from "../../config/layer.ts";
import { setting, topic } from "../../config/table.ts";
import { list, text } from "../../config/values.ts";
import type { Entry } from "../../fs/entry.ts";
import { hasNoRuleFile, isAtTop, ruleFilesFor } from "../../fs/rule_files.ts";
import type { Feature } from "../../pipeline/feature.ts";
import type { Name } from "../../pipeline/names.ts";
import { ADDRESSES, addressRules, checkAddress } from "./address_lists.ts";

const IP_FILTER_SETTINGS = topic("Access", "location", {
  access: setting(list(text("RULE")), [], `Allow or deny IP addresses, as in .htaccess: "allow from 10.0.0.0/8"`, {
    limitsReaders: true,
  }),
});

const HTACCESS = ".htaccess";

export const ipFilter: Feature<typeof IP_FILTER_SETTINGS> = {
  settings: IP_FILTER_SETTINGS,
  compile(config, { roots }, { host }) {
    const { settings, origins } = config;
    const configured = addressRules(settings.access, origins.access);
    const isOpen = ({ target }: Name): boolean => !configured && hasNoRuleFile(target, HTACCESS);
    const filesOf = ({ target, site }: Name): readonly Entry[] =>
      ruleFilesFor(target, site.top, HTACCESS, settings.globalPasswd);
    return {
      allowsFastPath: isOpen,
      access: {
        check(request, name) {
          if (isOpen(name)) return;
          if (configured) checkAddress(request, configured);
          for (const file of filesOf(name)) checkAddress(request, ADDRESSES.read(file, roots));
        },
        isSiteWide: (name) =>
          isInherited(IP_FILTER_SETTINGS, config, host.config) &&
          filesOf(name).every((file) => isAtTop(file, name.site.top)),
        *explain(name) {
          const files = filesOf(name).map((file) => ADDRESSES.read(file, roots));
          for (const { source, rules } of configured ? [configured, ...files] : files) {
            for (const { text, origin } of rules) yield ["address", `${text} (${origin})`];
            if (!rules.some(({ networks }) => networks.includes("all"))) {
              yield ["address", `any other is refused (${source})`];
            }
          }
        },
      },
    };
  },
};
