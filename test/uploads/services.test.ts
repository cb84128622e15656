import { onEachDatabase } from "../support/app.ts";
import { uploadApp } from "./clients.ts";
import { testEveryClient } from "./every-client.ts";

onEachDatabase("direct uploads to Disk", (provider) => {
  testEveryClient(async () => {
    const app = await uploadApp({ provider });
    return { ...app, vault: app.services.local };
  });
});
