import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { KiB, MiB, size } from "../../config/values.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import type { HeaderSettings } from "../headers/mod.ts";

export const HANDLER_SETTINGS = topic("Limits", "location", {
  maxMessageSize: setting(size(0), MiB, "Largest WebSocket message for a handler; a larger one closes the connection", {
    profiles: { small: 64 * KiB },
  }),
});

export type HandlerSettings = ValuesOf<typeof HANDLER_SETTINGS>;

export type WebSettings = HandlerSettings & GatewaySettings & HeaderSettings;
