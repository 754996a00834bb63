import { clock } from "../platform/clock.ts";

const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
const TIME = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d):(?<second>[0-5]\d|60)`;
const MONTH = "(?<month>[A-Z][a-z]{2})";

/** RFC 9110 section 5.6.7: the preferred form, RFC 850's, and that of C's asctime. */
const FORMATS = [
  new RegExp(String.raw`^[A-Z][a-z]{2}, (?<day>\d\d) ${MONTH} (?<year>\d{4}) ${TIME} GMT$`),
  new RegExp(String.raw`^[A-Z][a-z]{5,8}, (?<day>\d\d)-${MONTH}-(?<year>\d\d) ${TIME} GMT$`),
  new RegExp(String.raw`^[A-Z][a-z]{2} ${MONTH} (?<day>[ \d]\d) ${TIME} (?<year>\d{4})$`),
];

/** The latest year with these last two digits that is at most fifty years ahead. */
function fullYear(twoDigits: number): number {
  const latest = new Date().getUTCFullYear() + 50;
  return latest - (latest - twoDigits) % 100;
}

/** Returns milliseconds since 1970, or undefined if the text is not an HTTP date. */
export function parseHttpDate(text: string): number | undefined {
  for (const format of FORMATS) {
    const parts = format.exec(text)?.groups;
    if (!parts) continue;
    const month = MONTHS.indexOf(parts.month) / 3;
    const year = parts.year.length === 2 ? fullYear(+parts.year) : +parts.year;
    const midnight = Date.UTC(year, month, +parts.day);
    if (month < 0 || new Date(midnight).getUTCDate() !== +parts.day) return undefined;
    return midnight + ((+parts.hour * 60 + +parts.minute) * 60 + +parts.second) * 1000;
  }
  return undefined;
}

export function formatHttpDate(time: number): string {
  return new Date(time).toUTCString();
}

let current = "";
let currentUntil = 0;

/** The value of the Date header, formatted once a second. */
export function currentHttpDate(): string {
  if (clock.now >= currentUntil) {
    const now = Date.now();
    current = formatHttpDate(now);
    currentUntil = clock.now + 1000 - now % 1000;
  }
  return current;
}
