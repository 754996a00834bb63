import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { list, names, path, text, TIMEOUT } from "../../config/values.ts";

export const AUTH_SETTINGS = {
  ...topic("Access", "location", {
    passwordFile: setting(path("FILE"), "", "Ask for a password from this file", {
      own: true,
      common: true,
      limitsReaders: true,
    }),
    realm: setting(text("TEXT"), "", "What the password prompt calls the protected area"),
    groupFile: setting(path("FILE"), "", "Read groups of users from this file", { own: true }),
    requireGroup: setting(names("GROUP"), [], "Admit only the members of these groups", { limitsReaders: true }),
    requireUser: setting(names("USER"), [], "Admit only these users, and the members of require-group", {
      limitsReaders: true,
    }),
    passwordWaiver: setting(
      list(text("RULE")),
      [],
      "Spare these addresses the password-file, by rules as in .htaccess",
    ),
  }),
  ...topic("Access", "process", {
    nonceLifetime: setting(TIMEOUT, 600, "Time after which a Digest login gets a new nonce"),
  }),
};

export type AuthSettings = ValuesOf<typeof AUTH_SETTINGS>;
