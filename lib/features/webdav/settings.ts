import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { extension, flag, list, MiB, names, optionalProgram, path, size, text } from "../../config/values.ts";

export const DAV_SETTINGS = {
  ...topic("Sharing", "location", {
    writable: setting(flag, false, "Allow uploads, with a password that is printed", { short: "w", common: true }),
    writePasswordFile: setting(path("FILE"), "", "Allow the users in this file to write", { own: true }),
    writeGroup: setting(names("GROUP"), [], "Of those, allow only the members of these groups"),
    writeUser: setting(names("USER"), [], "Of those, allow only these users, and the members of write-group"),
    writeAccess: setting(list(text("RULE")), [], "Allow addresses to write, by rules as in .htaccess"),
    trustWriters: setting(flag, false, "Let writers upload beside scripts, and change error pages and included files"),
    webdav: setting(flag, false, "Speak WebDAV also where nobody may write"),
    blockedExtensions: setting(list(extension, /[\s,;|]+/), [], "Refuse to write files with these extensions", {
      isDenyList: true,
    }),
    onChange: setting(optionalProgram, "", "Run this after each change", { runsCode: true }),
    onDownload: setting(optionalProgram, "", "Run this after each whole download of a file", { runsCode: true }),
  }),
  ...topic("Limits", "location", {
    maxUploadSize: setting(size(0), 16 * 1024 * MiB, "Largest upload; past it, 413"),
  }),
};

export type DavSettings = ValuesOf<typeof DAV_SETTINGS>;
