import type { Rule } from "../../config/layer.ts";
import { setting } from "../../config/table.ts";
import { account, flag, list, optionalProgram, socketAddress } from "../../config/values.ts";
import { BACKEND_TIMEOUT } from "../../upstream/mod.ts";

const backend = setting(list(socketAddress), [], "HOST:PORT or a Unix socket; several are used round-robin");
const APPLICATION = "Send every URL that matches, not only those of files";

export const FASTCGI_KEYS = {
  backend,
  application: setting(flag, false, APPLICATION),
  timeout: BACKEND_TIMEOUT,
  program: setting(optionalProgram, "", "Start this program on the backend's Unix socket, and keep it running", {
    runsCode: true,
  }),
  runAs: setting(account, "", "Run it as this user, not by the run-as around the section"),
};

export const SCGI_KEYS = { backend, application: setting(flag, true, APPLICATION), timeout: BACKEND_TIMEOUT };

/** The keys that both kinds of section have. */
export type ApplicationRule = Rule<typeof SCGI_KEYS>;
