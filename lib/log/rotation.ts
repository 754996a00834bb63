import type { CoreSettings } from "../config/core_settings.ts";

export type Rotation = CoreSettings["logRotate"];

const DAY_MS = 86_400_000;

/** The name of the day, ISO week or month in which a time lies, by the local clock. */
export function periodOf(time: number, rotation: Rotation): string {
  const local = new Date(time - new Date(time).getTimezoneOffset() * 60_000);
  if (rotation !== "week") return local.toISOString().slice(0, { never: 0, month: 7, day: 10 }[rotation]);
  // A week belongs to the year of its Thursday.
  const thursday = new Date(local.getTime() + (3 - (local.getUTCDay() + 6) % 7) * DAY_MS);
  const year = thursday.getUTCFullYear();
  return `${year}-W${String(Math.floor((thursday.getTime() - Date.UTC(year)) / DAY_MS / 7) + 1).padStart(2, "0")}`;
}
