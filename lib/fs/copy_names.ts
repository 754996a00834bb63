/** The names that log rotation, editors, file managers and package managers give to a copy of a file. */

const SEPARATOR = /[._\-~#:, ()]+/;
/** A count, a date, a time or a week. */
const NUMBER = /^w?\d[\dtwz]*$/;
/** A date that is added with no separator. A shorter number would make `access-8080` a copy of `access-80`. */
const JOINED_DATE = /^\d{6}/;
const BACKUP_MARKERS: ReadonlySet<string> = new Set([
  "gz bz2 xz zst zstd lz lz4 lzma lzo z br zip 7z",
  "bak bk bkp backup old orig original prev save sav saved copy new tmp rej swp swo",
  "dpkg ucf dist rpmnew rpmsave rpmorig pacnew pacsave apk",
  "jan feb mar apr may jun jul aug sep oct nov dec",
].flatMap((line) => line.split(" ")));
const IN_PLACE_OF_EXTENSION = /^\.(bak|old|orig)$/;
const PREFIX = /^(\.?#|\.|copy of )/;

/** Whether the text after a name contains only numbers and backup markers. */
function isSuffix(text: string): boolean {
  const parts = text.split(SEPARATOR);
  return text !== "" && (parts[0] === "" || JOINED_DATE.test(text)) &&
    parts.every((part) => part === "" || NUMBER.test(part) || BACKUP_MARKERS.has(part));
}

/**
 * Both names are in lower case. For `access.log`, these are copies: `access.log.1`, `access.log-20260101.gz`,
 * `access.1.log.gz`, `access.log.1.log`, `access.log~`, `#access.log#`, `access (copy).log` and `access.bak`.
 */
export function isCopyName(name: string, original: string): boolean {
  const dot = original.lastIndexOf(".");
  const stem = dot > 0 ? original.slice(0, dot) : original;
  const extension = original.slice(stem.length);
  return [name, name.replace(PREFIX, "")].some((bare) => {
    if (bare === original) return true;
    if (!bare.startsWith(stem)) return false;
    const rest = bare.slice(stem.length);
    if (IN_PLACE_OF_EXTENSION.test(rest)) return true;
    // logrotate's `addextension` may add .log to any name.
    return rest.includes(extension) && isSuffix(rest.replaceAll(extension, "").replace(/(?<=\d)\.log\b/, ""));
  });
}
