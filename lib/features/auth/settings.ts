import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { list, names, path, text, TIMEOUT } from "../../config/values.ts";

export const AUTH_SETTINGS = {
  ...topic("Access", "location", {
    passwordFile: setting(path("FILE"), "", "Require Basic or Digest authentication by this htpasswd file", {
      isPrivateFile: true,
      common: true,
      limitsReaders: true,
    }),
    realm: setting(text("TEXT"), "", "Authentication realm, shown in the password prompt"),
    groupFile: setting(path("FILE"), "", "Read user groups for authentication from this file", { isPrivateFile: true }),
    requireGroup: setting(names("GROUP"), [], "Allow only the members of these groups", { limitsReaders: true }),
    requireUser: setting(names("USER"), [], "Allow only these users, and the members of require-group", {
      limitsReaders: true,
    }),
    passwordWaiver: setting(list(text("RULE")), [], "IP addresses that skip password-file; rules as in .htaccess"),
  }),
  ...topic("Access", "process", {
    nonceLifetime: setting(TIMEOUT, 600, "Lifetime of a Digest authentication nonce"),
  }),
};

export type AuthSettings = ValuesOf<typeof AUTH_SETTINGS>;
