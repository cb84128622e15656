import { defineStorage } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";

export default defineStorage({
  secret: process.env.STORAGE_SECRET,
  client: "./examples/demo/db.ts",
  service: "local",
  services: { local: disk({ root: "storage" }) },
  // The demo listens on loopback and has no accounts. A public site checks its session here.
  directUploads: { authorize: () => true, maxSize: "2 GB" },
});
