import type { Rule } from "../../config/layer.ts";
import { setting } from "../../config/table.ts";
import { account, flag, list, optionalProgram, socketAddress } from "../../config/values.ts";
import { BACKEND_TIMEOUT } from "../../upstream/mod.ts";

const backend = setting(list(socketAddress), [], "HOST:PORT or a Unix socket; several are used round-robin");
const APPLICATION = "Forward every matching URL, not only existing files";

export const FASTCGI_KEYS = {
  backend,
  application: setting(flag, false, APPLICATION),
  timeout: BACKEND_TIMEOUT,
  program: setting(optionalProgram, "", "Start this program on the backend's Unix socket, and keep it running", {
    runsCode: true,
  }),
  runAs: setting(account, "", "Run the program as this user; overrides the enclosing run-as"),
};

export const SCGI_KEYS = { backend, application: setting(flag, true, APPLICATION), timeout: BACKEND_TIMEOUT };

/** The keys that `fastcgi` and `scgi` sections share. */
export type ApplicationRule = Rule<typeof SCGI_KEYS>;
