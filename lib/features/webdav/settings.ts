import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { extension, flag, list, MiB, names, optionalProgram, path, size, text } from "../../config/values.ts";

export const DAV_SETTINGS = {
  ...topic("Sharing", "location", {
    writable: setting(flag, false, "Allow uploads and WebDAV, and print a generated password", {
      short: "w",
      common: true,
    }),
    writePasswordFile: setting(path("FILE"), "", "Allow the users in this htpasswd file to write", {
      isPrivateFile: true,
    }),
    writeGroup: setting(names("GROUP"), [], "Limit writing to the members of these groups"),
    writeUser: setting(names("USER"), [], "Limit writing to these users and to write-group"),
    writeAccess: setting(list(text("RULE")), [], "IP addresses that may write; rules as in .htaccess"),
    trustWriters: setting(flag, false, "Let writers upload beside scripts, and change error pages and included files"),
    webdav: setting(flag, false, "Enable read-only WebDAV where nobody may write"),
    blockedExtensions: setting(list(extension, /[\s,;|]+/), [], "Refuse to write files with these extensions", {
      isDenyList: true,
    }),
    onChange: setting(optionalProgram, "", "Run this program after each upload or other change", { runsCode: true }),
    onDownload: setting(optionalProgram, "", "Run this program after each complete file download", { runsCode: true }),
  }),
  ...topic("Limits", "location", {
    maxUploadSize: setting(size(0), 16 * 1024 * MiB, "Maximum upload size; larger uploads get 413"),
  }),
};

export type DavSettings = ValuesOf<typeof DAV_SETTINGS>;
