const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(" ");

const COMPOSED: Readonly<Record<string, string>> = {
  c: "%a %b %e %T %Y",
  D: "%m/%d/%y",
  F: "%Y-%m-%d",
  h: "%b",
  r: "%I:%M:%S %p",
  R: "%H:%M",
  T: "%H:%M:%S",
  x: "%D",
  X: "%T",
};

/** C's `strftime`, in the C locale. A time zone other than UTC is named by its offset. */
export function strftime(format: string, time: number, zone: "local" | "GMT"): string {
  const offset = zone === "GMT" ? 0 : -new Date(time).getTimezoneOffset();
  const date = new Date(time + offset * 60_000);
  const pad = (value: number, filler = "0", width = 2): string => String(value).padStart(width, filler);
  const year = date.getUTCFullYear();
  const month = date.getUTCMonth();
  const day = date.getUTCDate();
  const weekday = date.getUTCDay();
  const hour = date.getUTCHours();
  const numericZone = (offset < 0 ? "-" : "+") + pad(Math.floor(Math.abs(offset) / 60)) + pad(Math.abs(offset) % 60);
  const fields: Readonly<Record<string, string | number>> = {
    "a": DAYS[weekday].slice(0, 3),
    "A": DAYS[weekday],
    "b": MONTHS[month].slice(0, 3),
    "B": MONTHS[month],
    "C": pad(Math.floor(year / 100)),
    "d": pad(day),
    "e": pad(day, " "),
    "H": pad(hour),
    "I": pad(hour % 12 || 12),
    "j": pad((Date.UTC(year, month, day) - Date.UTC(year, 0, 0)) / 86_400_000, "0", 3),
    "k": pad(hour, " "),
    "l": pad(hour % 12 || 12, " "),
    "m": pad(month + 1),
    "M": pad(date.getUTCMinutes()),
    "n": "\n",
    "p": hour < 12 ? "AM" : "PM",
    "s": Math.floor(time / 1000),
    "S": pad(date.getUTCSeconds()),
    "t": "\t",
    "u": weekday || 7,
    "w": weekday,
    "y": pad(year % 100),
    "Y": year,
    "z": numericZone,
    "Z": zone === "GMT" ? "GMT" : offset === 0 ? "UTC" : numericZone,
    "%": "%",
  };
  return format.replace(
    /%([a-zA-Z%])/g,
    (whole, letter: string) =>
      letter in COMPOSED ? strftime(COMPOSED[letter], time, zone) : String(fields[letter] ?? whole),
  );
}

export function formatFileSize(bytes: number, style: "bytes" | "abbrev"): string {
  if (style === "bytes") return String(bytes).replace(/\B(?=(\d{3})+$)/g, ",");
  const power = Math.min(3, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  const amount = bytes / 1024 ** power;
  return power === 0 ? String(bytes) : amount.toFixed(amount < 10 ? 1 : 0) + "KMG"[power - 1];
}
