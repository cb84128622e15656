import { defineStorage } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";

export default defineStorage({
  secret: process.env.STORAGE_SECRET,
  client: "./lib/db.ts",
  services: { local: disk({ root: "storage" }) },
  urls: { basePath: `${process.env.BASE_PATH ?? ""}/storage` },
});
