import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { list, pair, text } from "../../config/values.ts";

const status = text("STATUS", /^[45]\d\d$/, "a status from 400 to 599");
const errorPage = pair(status, text("URL", /^(\/(?!\/)|https?:\/\/)/, "a path on this site, or a full URL"));

export const ERROR_PAGE_SETTINGS = topic("Hosts", "location", {
  errorPage: setting(list(errorPage), [], "Custom error page or script for a status, or a redirect URL"),
  errorRedirect: setting(list(pair(status, text("URL"))), [], "Redirect on an error; the URL may use variables"),
});

export type ErrorPageSettings = ValuesOf<typeof ERROR_PAGE_SETTINGS>;
