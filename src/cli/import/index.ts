import { defineCommand } from "citty";

export default defineCommand({
  meta: {
    name: "import",
    description: "Bring in the files of Active Storage, CarrierWave, Paperclip or any other layout",
  },
  subCommands: {
    rails: async () => (await import("./rails.ts")).default,
    carrierwave: async () => (await import("./columns.ts")).carrierwave,
    paperclip: async () => (await import("./columns.ts")).paperclip,
    custom: async () => (await import("./columns.ts")).custom,
  },
});
