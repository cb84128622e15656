import { defineStorage } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";

export default defineStorage({
  secret: process.env.STORAGE_SECRET,
  client: "./src/db.ts",
  services: { local: disk({ root: "storage" }) },
});
